import { FormatError, type MessageBus, NotFoundError } from "@longship/bus-core";
import { listSagas, openSaga, type RunStatus } from "@longship/saga";
import { type Command, Option } from "commander";
import { limitOption } from "../input/arguments.js";
import { findSaga, lookAtEach } from "../lookup.js";
import type { Session } from "../session.js";
import { errorLine, quoted } from "../terminal/text.js";
import { fromNow } from "../terminal/units.js";
import { placeOf, RUN_STYLES } from "./timeline.js";

const STATUSES = Object.keys(RUN_STYLES) as RunStatus[];

interface Row {
  readonly saga: string;
  readonly id: string;
  readonly status: RunStatus;
  readonly updatedAt: Date;
  readonly step?: string | undefined;
  readonly error?: Error | undefined;
}

export function addSagaList(parent: Command, session: Session): void {
  parent
    .command("list")
    .description("list runs, stuck ones first, with where they are and why")
    .argument("[saga]", "default: every saga")
    .addOption(new Option("-s, --status <status>", "only these").choices(STATUSES))
    .addOption(limitOption())
    .action(async (name: string | undefined, flags: { status?: RunStatus; limit?: number }) => {
      const bus = await session.connect();
      const sagas = name === undefined ? await listSagas(bus) : [(await findSaga(bus, name)).name];
      const runs = runsOf(bus, sagas, flags.status ? [flags.status] : STATUSES);
      await session.out.list(
        lookAtEach(runs, (row) => explained(bus, row)),
        {
          columns: [
            { title: "SAGA", value: (it) => (name === undefined ? it.saga : undefined) },
            { title: "RUN", value: (it) => it.id },
            { title: "STATUS", value: (it) => it.status, style: (it) => RUN_STYLES[it.status] },
            { title: "SINCE", value: (it) => fromNow(it.updatedAt) },
            { title: "STEP", value: (it) => it.step },
            { title: "ERROR", value: (it) => it.error && errorLine(it.error), prose: true },
          ],
          empty:
            sagas.length === 0
              ? `There are no sagas in namespace ${quoted(session.namespace)}.`
              : `There are no ${flags.status ? `${flags.status} ` : ""}runs of ${sagas.map(quoted).join(", ")}.`,
          limit: session.out.limitOf(flags.limit),
        },
      );
    });
}

async function* runsOf(bus: MessageBus, sagas: string[], statuses: readonly RunStatus[]) {
  for (const status of statuses) {
    for (const saga of sagas) {
      for await (const { id, updatedAt } of openSaga(bus, saga).list({
        status,
        newestFirst: true,
      })) {
        yield { saga, id, status, updatedAt };
      }
    }
  }
}

/** A run that has expired meanwhile, or cannot be read, must not hide the others. */
async function explained(bus: MessageBus, row: Row): Promise<Row> {
  if (row.status === "completed") return row;
  try {
    return { ...row, ...placeOf(await openSaga(bus, row.saga).get(row.id).describe()) };
  } catch (error) {
    if (error instanceof NotFoundError || error instanceof FormatError) return { ...row, error };
    throw error;
  }
}

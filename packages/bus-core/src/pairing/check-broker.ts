import { ValidationError } from "../errors.js";
import type { Connection } from "../ports.js";

/** A store has `connect` as a transport does, so only its connection shows that it is none. */
export async function checkIsBroker(connection: Connection): Promise<void> {
  const { pubsub, queues } = connection as Partial<Connection>;
  if (pubsub && queues) return;
  await connection.close(AbortSignal.abort());
  throw new ValidationError(
    "`transport` was given a store, which cannot carry messages or tasks. Pass it as `store`, beside a transport: createBus({ transport: natsTransport({ servers }), store: postgresStore({ url }) }).",
  );
}

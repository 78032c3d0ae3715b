import { parseArgs } from "node:util";
import { z } from "zod";
import { type Plan, run } from "./run.js";

const USAGE = `npm run chaos:outbox -- --transport nats|rabbitmq [options]

  --transactions N   A fifth of them roll back. Default 10000.
  --seconds N        The time over which they are spread. Default 60.
  --seed N           Default 1.
  --without-inbox    Handlers write directly, so the run should fail.`;

function readPlan(): Plan {
  const text = { type: "string" } as const;
  const flag = { type: "boolean" } as const;
  const options = {
    transport: text,
    transactions: text,
    seconds: text,
    seed: text,
    "without-inbox": flag,
  };
  const count = z.coerce.number().int().min(1);
  const plan = z.object({
    transport: z.enum(["nats", "rabbitmq"]),
    transactions: count.default(10_000),
    seconds: count.default(60),
    seed: count.default(1),
  });
  try {
    const { values } = parseArgs({ options });
    return { ...plan.parse(values), inbox: !values["without-inbox"] };
  } catch (error) {
    const problem = error instanceof z.ZodError ? z.prettifyError(error) : (error as Error).message;
    console.error(`${problem}\n\n${USAGE}`);
    process.exit(2);
  }
}

const plan = readPlan();
const began = performance.now();
const { counts, errors, violations } = await run(plan);
const took = Math.round((performance.now() - began) / 1000);
console.log(`${plan.transport} seed ${plan.seed}, ${took} s`);
for (const [name, count] of Object.entries(counts)) console.log(`  ${name}: ${count}`);
for (const [kind, count] of Object.entries(errors))
  console.log(`  error events of ${kind}: ${count}`);
console.log(violations.map((line) => `VIOLATION: ${line}`).join("\n") || "No violation.");
process.exitCode = violations.length > 0 ? 1 : 0;

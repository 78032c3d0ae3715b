import { NotFoundError, type Run, SagaFailedError, TimeoutError } from "longship";

/** Waits a while for an order's run, and says how it stands as an HTTP answer. */
export async function outcomeOf(run: Run) {
  try {
    await run.describe();
    return { status: 200, body: { order: await run.result({ wait: "5s" }) } } as const;
  } catch (error) {
    if (error instanceof NotFoundError)
      return { status: 404, body: { error: "No such order" } } as const;
    if (error instanceof SagaFailedError)
      return { status: 409, body: { error: error.message } } as const;
    if (error instanceof TimeoutError) return { status: 202, body: { id: run.id } } as const;
    throw error;
  }
}

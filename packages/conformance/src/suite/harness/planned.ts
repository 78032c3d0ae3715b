const PLANNED = "PLANNED";

/** An error for a handler to throw on purpose. No case fails when a bus reports it. */
export function planned(message = "planned failure", options?: ErrorOptions): Error {
  return Object.assign(new Error(message, options), { code: PLANNED });
}

export function isPlanned(error: unknown): boolean {
  return (error as { code?: unknown } | undefined)?.code === PLANNED;
}

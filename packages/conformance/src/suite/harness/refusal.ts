import assert from "node:assert/strict";

type ErrorClass = abstract new (...args: never[]) => Error;

/** `call` throws or rejects with this class, and its message holds each of `words`. */
export async function assertRefused(
  call: () => unknown,
  type: ErrorClass,
  ...words: string[]
): Promise<void> {
  const error = await Promise.resolve()
    .then(call)
    .then(
      () => assert.fail(`This was accepted: ${call.toString()}`),
      (thrown: unknown) => thrown,
    );
  assert.ok(error instanceof type, `Expected ${type.name}, not ${String(error)}`);
  for (const word of words) {
    assert.ok(error.message.includes(word), `"${word}" is missing from: ${error.message}`);
  }
}

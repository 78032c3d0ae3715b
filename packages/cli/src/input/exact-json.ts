const SUSPECT = /\d{16}|\d[eE]\+?\d{3}/;
/** A string is matched whole, so that the digits inside it do not count. */
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** As `JSON.parse`, but refuses a number that would arrive as another, such as a 64-bit id. */
export function parseExactly(json: string): unknown {
  let value: unknown;
  try {
    value = JSON.parse(json);
  } catch (error) {
    throw new SyntaxError(`bad JSON. ${(error as Error).message.replace(/\s+/g, " ")}.`, {
      cause: error,
    });
  }
  for (const [token] of SUSPECT.test(json) ? json.matchAll(STRING_OR_NUMBER) : []) {
    if (token.startsWith('"')) continue;
    const whole = /^-?\d{16,}$/.test(token);
    if (whole ? String(Number(token)) === token : Number.isFinite(Number(token))) continue;
    throw new RangeError(
      `the number ${token.slice(0, 40)} is too large to keep exactly. Put it in quotes.`,
    );
  }
  return value;
}

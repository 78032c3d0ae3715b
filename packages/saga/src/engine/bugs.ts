/**
 * Tells a bug, which parks a run, from an error that the program threw on purpose, which undoes it.
 * The class cannot say, since programs throw TypeError too. So an error counts as a bug only if it
 * shows that JavaScript, Node or Longship raised it. Any other counts as thrown on purpose.
 */
import { types } from "node:util";

const BUILT_IN = new Set(["TypeError", "ReferenceError", "RangeError", "SyntaxError", "URIError"]);

/** What V8 says when an operator or a statement fails. Such an error has no frame of its own. */
const FROM_AN_OPERATOR = new RegExp(
  [
    /^Cannot (read|set) propert(y|ies) .*of (undefined|null)\b/,
    /^Cannot (destructure|access '.*' before initialization|use 'in' operator|mix BigInt)/,
    /^Cannot (assign to read only|add|delete|create|define|redefine) property /,
    /^Cannot set property \S+ of .* which has only a getter/,
    /^Cannot (read|write) private member /,
    /^Cannot convert (undefined or null to object|object to primitive value|a \w+ value to a )/,
    /^[\w$]+ is not defined$/,
    /^(\S+|[([{"].*|[\w$]+[.(]\S.*) is not a (function|constructor)( or its return value is not (async )?iterable)?$/,
    /^(\S+( \S+)?|[([{"].*|[\w$]+[.(]\S.*) is not (async )?iterable( \(cannot read property .*\))?$/,
    /^Assignment to constant variable\.$/,
    /^Class (constructor \S+ cannot be invoked without|extends value )/,
    /^Constructor \S+ requires 'new'$/,
    /^Must call super constructor in derived class/,
    /^Right-hand side of 'instanceof' is not/,
    /^Spread syntax requires \.\.\.iterable/,
    /^Iterator result .* is not an object$/,
    /^Receiver must be an instance of class /,
    /^(Maximum call stack size exceeded|Invalid (array|string) length|Division by zero)$/,
    /^Invalid time value$/,
  ]
    .map(({ source }) => source)
    .join("|"),
);

/** The frame of a built-in function, such as `JSON.parse`, or of one of Node's. */
const BUILT_IN_FRAME = /^ +at (.* \()?(<anonymous>\)$|node:)/;

const misuses = new WeakSet<object>();

/** Flags an error as Longship's refusal of something that the saga's code asked for: a bug. */
export function misuse<Thrown>(error: Thrown): Thrown {
  if (error instanceof Error) misuses.add(error);
  return error;
}

export function isMisuse(error: unknown): boolean {
  return misuses.has(error as object);
}

/** Never throws, whatever was thrown. */
export function isRaisedByRuntime(error: unknown): boolean {
  try {
    if (error instanceof DOMException) return error.name === "DataCloneError";
    if (!types.isNativeError(error) || !BUILT_IN.has(error.name)) return false;
    const topFrame = /^ +at .*$/m.exec(error.stack ?? "")?.[0] ?? "";
    return FROM_AN_OPERATOR.test(error.message.slice(0, 1000)) || BUILT_IN_FRAME.test(topFrame);
  } catch {
    return false;
  }
}

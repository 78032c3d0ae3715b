import fc from "fast-check";

const AWKWARD = [
  ...["__proto__", "constructor", "toString", "Nats-Msg-Id", "Longship-Id", "Content-Type"],
  ...[".", "*", ">", "$", "_", "__", "%", "%2E", "_2E", "{a}", " ", "\r\n", "\n", "\0", ":", '"'],
  ...["a", "A", "é", "名", "😀", "\ud800", "\u2028", "\u0085", "\u001b[2J"],
];

/** Text that brokers, protocols and prototypes have a meaning for, and any other. */
export const text = fc.oneof(
  fc.string({ unit: fc.constantFrom(...AWKWARD), minLength: 1, maxLength: 5 }),
  fc.string({ unit: "binary", minLength: 1 }),
);

export const json = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(null, true, 0, -1, 0.5, 1e308, ""),
    text,
    fc.array(tie("value"), { maxLength: 3 }),
    fc.array(fc.tuple(text, tie("value")), { maxLength: 3 }).map(Object.fromEntries),
  ),
})).value;

function pathsOf(value, path = []) {
  if (typeof value !== "object" || value === null) return [path];
  return [path, ...Object.keys(value).flatMap((key) => pathsOf(value[key], [...path, key]))];
}

function replace(value, [key, ...rest], replacement) {
  if (key === undefined) return replacement;
  const copy = Array.isArray(value) ? [...value] : { ...value };
  return Object.assign(copy, { [key]: replace(value[key], rest, replacement) });
}

/** The JSON of a sound value with one part replaced or left out, or with some bytes changed. */
export function damaged(sound, suffix = "") {
  const bytes = Buffer.from(JSON.stringify(sound) + suffix);
  const place = fc.nat(bytes.length);
  return fc.oneof(
    {
      weight: 3,
      arbitrary: fc
        .tuple(fc.constantFrom(...pathsOf(sound)), fc.option(json, { nil: undefined }))
        .map(([path, part]) => Buffer.from(JSON.stringify(replace(sound, path, part)) + suffix)),
    },
    fc
      .tuple(place, fc.uint8Array({ maxLength: 4 }), fc.nat(4))
      .map(([at, put, cut]) =>
        Buffer.concat([bytes.subarray(0, at), put, bytes.subarray(at + cut)]),
      ),
    place.map((at) => bytes.subarray(0, at)),
  );
}

export function holds(...property) {
  fc.assert(fc.property(...property), { seed: 9, numRuns: 500 });
}

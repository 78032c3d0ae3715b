import { Buffer } from "node:buffer";
import { expect, test } from "vitest";
import { z } from "zod";
import { isRaisedByRuntime } from "../src/engine/bugs.js";

function thrownBy(run) {
  try {
    run();
  } catch (error) {
    return error;
  }
  throw new Error(`${run} threw nothing.`);
}

test.each([
  "undefined.x",
  "null.x = 1",
  "const { x } = undefined",
  "const [x] = undefined",
  "const o = {}; const [x] = o.list",
  "missing + 1",
  "late; let late",
  "const order = { items: 1 }; order.items.map()",
  "const f = () => ({}); f('a b').g()",
  "const o = {}; o['a b']()",
  "const order = {}; for (const item of order.items);",
  "const o = { items: 1 }; (o.items ?? []).map()",
  "const o = { a: 'x', b: 1 }; (o.a + o.b).toFixed(2)",
  "new Date(0).toIsoString()",
  "const o = { a: 1 }; for (const item of o.b ?? o.a);",
  "[...{}]",
  "Math.max(...undefined)",
  "const x = 1; x = 2",
  "new (() => 1)()",
  "class A {}; A()",
  "Object.freeze({ a: 1 }).a = 2",
  "Object.freeze([]).push(1)",
  "'a' in 5",
  "1n + 1",
  "1n / 0n",
  "BigInt(1.5)",
  "`${Symbol()}`",
  "`${Object.create(null)}`",
  "1 instanceof 2",
  "Object.keys(undefined)",
  "[].reduce((a) => a)",
  "[1].map(5)",
  "new Map([1])",
  "new Array(-1)",
  "new Date('x').toISOString()",
  "(1).toFixed(200)",
  "'x'.repeat(-1)",
  "JSON.parse('{')",
  "const a = {}; a.a = a; JSON.stringify(a)",
  "JSON.stringify(1n)",
  "new RegExp('(')",
  "decodeURIComponent('%')",
  "new Intl.NumberFormat('en', { style: 'currency' })",
  "const f = () => f(); f()",
  "new URL('nowhere')",
  "structuredClone(() => 1)",
])("`%s` is a bug", (code) => {
  const error = thrownBy(new Function(`"use strict"; ${code}`));
  expect(isRaisedByRuntime(error), error.stack).toBe(true);
});

test("so is what Node raises for a wrong argument", () => {
  expect(isRaisedByRuntime(thrownBy(() => Buffer.from(undefined)))).toBe(true);
});

test.each([
  new TypeError("The quantity is not a number"),
  new TypeError("The handler is not a function"),
  new TypeError("Cannot ship to that country"),
  new RangeError("Invalid quantity"),
  new ReferenceError("The customer is not defined"),
  new SyntaxError("Unexpected token in the coupon"),
  new Error("Cannot read properties of undefined (reading 'x')"),
  thrownBy(() =>
    [1].map((n) => {
      throw new TypeError(`No item ${n}`);
    }),
  ),
  thrownBy(() => z.string().parse(1)),
  "text",
  undefined,
])("%s was thrown on purpose", (error) => {
  expect(isRaisedByRuntime(error)).toBe(false);
});

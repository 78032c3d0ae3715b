import { expect, test } from "vitest";
import { sections } from "../../packages/conformance/src/suite/sections.js";

test("every case of the conformance suite is in its list of titles, which `npm run api` rewrites", async () => {
  const titles = sections.map(({ title, alone = false, tracked = false, cases }) => ({
    title,
    alone,
    tracked,
    cases: Object.keys(cases),
  }));
  expect(new Set(titles.map(({ title }) => title)).size).toBe(titles.length);
  const source = `// Generated from suite/sections.ts by \`npm run api\`.
export const CASE_TITLES = ${JSON.stringify(titles, undefined, 2)};
`;
  await expect(source).toMatchFileSnapshot("../../packages/conformance/src/case-titles.ts");
});

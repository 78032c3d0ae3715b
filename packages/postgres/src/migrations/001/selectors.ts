/** Prefixes of up to this many parts have an index. Longer ones filter the last of these. */
export const DEPTHS = [1, 2, 3, 4];

/** The first parts of a key, each with its dot. */
export function prefixOf(key: string, depth: number): string {
  return DEPTHS.slice(0, depth)
    .map((part) => `split_part(${key}, '.', ${part}) || '.'`)
    .join(" || ");
}

export function isLongerThan(depth: number): string {
  return `split_part(key, '.', ${depth + 1}) <> ''`;
}

/** Runs the statement whose condition on `key` fits the variable `selector`, and has an index. */
export function bySelector(statement: (condition: string) => string): string {
  const branches = DEPTHS.map((depth) => {
    const indexed = `${prefixOf("key", depth)} = ${prefixOf("selector", depth)}`;
    const condition = `${isLongerThan(depth)} AND ${indexed}`;
    return depth < DEPTHS.length
      ? `ELSIF split_part(selector, '.', ${depth + 1}) = '' THEN\n${statement(condition)}`
      : `ELSE\n${statement(`${condition} AND left(key, length(selector)) = selector`)}`;
  });
  return `IF right(selector, 1) <> '.' THEN
${statement("key = selector")}
  ${branches.join("\n  ")}
  END IF;`;
}

/** The longest that one case may run. Only one that has already failed takes this long. */
export const CASE_LIMIT = 120_000;

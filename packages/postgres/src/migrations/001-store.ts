export const store = (schema: string) => `
CREATE TABLE ${schema}.spaces (name text PRIMARY KEY);
`;

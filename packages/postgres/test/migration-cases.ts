import { FormatError, ValidationError } from "@longship/bus-core";
import { migrationSql } from "@longship/postgres";
import type { PostgresServer } from "@longship/servers";
import { expect, test } from "vitest";
import { MIGRATIONS } from "../src/migrations/list.js";
import { bytes, connect, range } from "./store-harness.js";

export function migrationCases(server: () => PostgresServer): void {
  const versions = (schema: string) =>
    server().psql(`SELECT version FROM ${schema}.longship_migrations ORDER BY 1`);
  const all = MIGRATIONS.map((_, at) => at + 1).join("\n");

  const use = async (options: Parameters<typeof connect>[0]) => {
    await using it = await connect(options);
    await it.store.define("s", {});
    await it.shelf.define("q", {});
    return await it.store.append("s", [{ key: "a.b", body: bytes("") }]);
  };

  test("applies each migration once when replicas start together", async () => {
    const strict = encodeURIComponent("-c default_transaction_isolation=serializable");
    const url = `${server().url}?options=${strict}`;
    const written = await Promise.all(range(6).map(() => use({ url, schema: "racing" })));
    expect(written.flat().sort()).toEqual([1, 2, 3, 4, 5, 6]);
    expect(await versions("racing")).toBe(all);
  });

  test("prints SQL for psql, after which a user needs no right to change tables", async () => {
    const schema = "printed";
    const url = server().url.replace("postgres@", "clerk:secret@");
    await server().psql("CREATE USER clerk PASSWORD 'secret'");
    await expect(connect({ url, schema })).rejects.toThrow(/permission denied.*rights/);
    await expect(connect({ url, schema, migrate: false })).rejects.toThrow(
      /"printed" has version 0.*migrationSql\(\{ schema, from: 0 \}\)/,
    );
    await server().psql(`${migrationSql({ schema })}
      GRANT USAGE ON SCHEMA printed TO clerk;
      GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA printed TO clerk;`);
    expect(await use({ url, schema, migrate: false })).toEqual([1]);
    expect(await use({ url, schema })).toEqual([2]);
    await expect(server().psql(migrationSql({ schema }))).rejects.toThrow("start from version 0");
    await server().psql(migrationSql({ schema, from: MIGRATIONS.length }));
    expect(await versions(schema)).toBe(all);
  });

  test("takes any text as a schema's name, in code and in printed SQL", async () => {
    const odd = `"; $$ $body$ ' \\ % :x $1 ü\n--`;
    await server().psql(migrationSql({ schema: `b${odd}` }));
    expect(await use({ url: server().url, schema: `B${odd}` })).toEqual([1]);
    expect(await use({ url: server().url, schema: `b${odd}`, migrate: false })).toEqual([1]);
    for (const schema of ["", "ü".repeat(32), "a\0", "pg_x"]) {
      expect(() => migrationSql({ schema })).toThrow(ValidationError);
    }
  });

  test("refuses a schema that is newer than the code", async () => {
    await server().psql(`${migrationSql({ schema: "newer" })}
      INSERT INTO newer.longship_migrations VALUES (999);`);
    const connecting = connect({ url: server().url, schema: "newer" });
    await expect(connecting).rejects.toThrow(FormatError);
    await expect(connecting).rejects.toThrow(/version 999.*Upgrade Longship/);
  });
}

import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import ts from "typescript-eslint";

/** Imports point one way: `folder` may import only the listed packages of ours and drivers. */
const importsOnly = (folder, allowed) => ({
  files: [`packages/${folder}/src/**`],
  rules: {
    "no-restricted-imports": [
      "error",
      {
        patterns: [
          {
            regex: `^(?!(${allowed.join("|") || "$"})(/|$))(@longship/|longship(/|$)|nats(/|$)|@nats-io/|(ioredis|amqplib|pg)$)`,
            message: `${folder} may import only: ${allowed.join(", ") || "itself"}.`,
          },
          { regex: "^(\\.\\./)+[^/]+/src/", message: "Import another package by its name." },
        ],
      },
    ],
  },
});

const core = "@longship/bus-core";
/** A built-in transport uses only what an outside one can. */
const publicCore = [`${core}$`, `${core}/transport`];

/** Linted without types. The benchmark's peers are not in the main install, so may have none. */
export const untyped = ["**/test/**", "**/*.test.ts", "**/*.js", "*.ts", "bench/compare/peers/*"];

export default defineConfig(
  { ignores: ["**/dist", "**/.turbo"] },
  js.configs.recommended,
  ts.configs.strictTypeChecked,
  {
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "@typescript-eslint/restrict-template-expressions": ["error", { allowNumber: true }],
      // `return finish()` and `return void (await finish())` are how a branch ends early.
      "@typescript-eslint/no-confusing-void-expression": "off",
      "@typescript-eslint/no-meaningless-void-operator": "off",
      "@typescript-eslint/no-unused-vars": ["error", { ignoreRestSiblings: true }],
      // Narrowing survives an `await`, so this rule calls every second look at a flag needless.
      "@typescript-eslint/no-unnecessary-condition": "off",
      // An abort reason or a user's error is passed on as it is, whatever its type.
      "@typescript-eslint/prefer-promise-reject-errors": ["error", { allowThrowingUnknown: true }],
    },
  },
  {
    files: untyped,
    extends: [ts.configs.disableTypeChecked],
    rules: { "no-undef": "off" },
  },
  importsOnly("bus-core", []),
  importsOnly("transport-memory", publicCore),
  importsOnly("transport-nats", [...publicCore, "nats"]),
  importsOnly("transport-redis", [...publicCore, "ioredis"]),
  importsOnly("transport-amqp", [...publicCore, "amqplib"]),
  importsOnly("postgres", [core, "@longship/saga", "pg"]),
  importsOnly("objstore", [core]),
  importsOnly("saga", [core]),
  importsOnly("otel", [core]),
  importsOnly("service", [core, "@longship/saga"]),
  // The `$` leaves out their internals.
  importsOnly("dashboard", [`${core}$`, "@longship/objstore$", "@longship/saga$"]),
  // The command may use only what users can: a package's main entry.
  importsOnly("cli", ["@longship/[\\w-]+$"]),
  importsOnly("conformance", [core, "@longship/objstore", "@longship/saga"]),
  importsOnly("testing", [
    core,
    "@longship/conformance",
    "@longship/saga",
    "@longship/transport-memory",
  ]),
);

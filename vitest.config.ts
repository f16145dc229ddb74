import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";
import { noPostgres } from "./test/support/needs.js";
import { SHORT_RUN_FLAGS } from "./test/support/processes.js";
import { LongFirst } from "./test/support/sequencer.ts";

const DIST = fileURLToPath(new URL("dist/", import.meta.url));
const ALL = ["test/**/*.test.ts"];
const POSTGRES_ONLY = "test/store/postgres/*.test.ts";
const SLOW = "test/{chaos,console}/*.test.ts";

/** What a store must do, whichever it is. These run on both. */
const CONFORMANCE = [
  "test/store/conformance/*.test.ts",
  "test/api/{create,events,jobs}.test.ts",
  "test/context/recall.test.ts",
  "test/control/*.test.ts",
  "test/memory/{concurrency,history,search,undo}.test.ts",
  "test/upgrades/stored.test.ts",
];

const ON_POSTGRES = process.env.ALL_ON_POSTGRES ? ALL : [...CONFORMANCE, POSTGRES_ONLY];

const project = (name, store, include, exclude = []) => ({
  test: {
    name,
    include,
    exclude,
    // Tests get the built files, which Node loads once and runs at full speed.
    alias: [{ find: /^[./]+src\/(?!console)(.+)\.ts$/, replacement: `${DIST}$1.js` }],
    server: { deps: { external: [/\/dist\//] } },
    env: { TEST_STORE: store },
    setupFiles: "test/support/setup.ts",
    isolate: false,
    execArgv: SHORT_RUN_FLAGS,
    testTimeout: 150_000,
    hookTimeout: 60_000,
  },
});

export default defineConfig({
  test: {
    // `npm test` runs the first, and `npm run test:slow` the others.
    projects: [
      project("main", "sqlite", ALL, [POSTGRES_ONLY, SLOW]),
      project("slow", "sqlite", [SLOW]),
      ...(noPostgres ? [] : [project("postgres", "postgres", ON_POSTGRES)]),
    ],
    sequence: { sequencer: LongFirst },
    globalSetup: "test/support/global-setup.ts",
    // Most tests wait on other processes, so several files at once suit even a small machine.
    maxWorkers: 7,
  },
});

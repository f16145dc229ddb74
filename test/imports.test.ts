import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";

const LAYERS = [
  "index.ts",
  "cli",
  "demo",
  "api",
  "client",
  "worker",
  "telemetry",
  "jobs",
  "agent",
  "tools",
  "model",
  "protocol",
  "memory",
  "queue",
  "store",
  "config",
  "domain",
];

const imports = readdirSync("src", { recursive: true })
  .filter((file) => file.endsWith(".ts"))
  .flatMap((file) =>
    [...readFileSync(join("src", file), "utf8").matchAll(/(?:from |import\()"([^"]+)"/g)].map(([, name]) => ({
      file,
      from: file.split("/")[0],
      to: name.startsWith(".") ? join(file, "..", name).split("/")[0] : name,
      isOwn: name.startsWith("."),
    })),
  );
const importersOf = (pattern) =>
  [...new Set(imports.filter(({ to }) => pattern.test(to)).map(({ from }) => from))].sort();

test("imports point only down the layers", () => {
  const own = imports.filter(({ isOwn, to }) => isOwn && to !== "simulator");
  expect(own.filter(({ from, to }) => !LAYERS.includes(from) || LAYERS.indexOf(to) < LAYERS.indexOf(from))).toEqual([]);
});

test("only the demo uses the simulator", () => {
  const users = imports.filter(({ from, to }) => to === "simulator" && from !== "simulator" && from !== "demo");
  expect(users.map(({ file }) => file)).toEqual(["cli/demo.ts"]);
});

test("one folder knows SQL, one BullMQ and one the SDK", () => {
  expect(importersOf(/^(drizzle-orm|better-sqlite3|pg$)/)).toEqual(["store"]);
  expect(importersOf(/^(bullmq|ioredis)/)).toEqual(["queue"]);
  expect(importersOf(/^@anthropic-ai/)).toEqual(["model"]);
});

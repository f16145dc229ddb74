import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";

const LAYERS = [
  "index.ts",
  "testing.ts",
  "cli",
  "runtime",
  "demo",
  "api",
  "console",
  "client",
  "worker",
  "telemetry",
  "services",
  "agent",
  "tools",
  "model",
  "protocol",
  "memory",
  "files",
  "queue",
  "store",
  "config",
  "domain",
  "util",
];

const imports = readdirSync("src", { recursive: true })
  .filter((file) => /\.tsx?$/.test(file))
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

test("only the demo and the export for tests use the simulator", () => {
  const users = imports.filter(({ from, to }) => to === "simulator" && from !== "simulator" && from !== "demo");
  expect(users.map(({ file }) => file).sort()).toEqual(["cli/demo.ts", "testing.ts"]);
});

test("one folder knows SQL, one BullMQ and one the SDK", () => {
  expect(importersOf(/^(drizzle-orm|better-sqlite3|pg$)/)).toEqual(["store"]);
  expect(importersOf(/^(bullmq|ioredis)/)).toEqual(["queue"]);
  expect(importersOf(/^@anthropic-ai/)).toEqual(["model"]);
});

test("routes reach the store only through the services", () => {
  expect(imports.filter(({ from, to }) => from === "api" && (to === "store" || to === "queue"))).toEqual([]);
});

test("the console knows the service only through the client, and nothing imports the console", () => {
  const used = imports.filter(({ from, isOwn }) => from === "console" && isOwn).map(({ to }) => to);
  expect(new Set(used)).toEqual(new Set(["console", "client", "domain", "util"]));
  expect(importersOf(/^console$/)).toEqual(["console"]);
});

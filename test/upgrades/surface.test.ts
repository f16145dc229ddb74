import { createHash } from "node:crypto";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { z } from "zod";
import { program } from "../../src/cli/program.ts";
import { Client } from "../../src/client/index.ts";
import { configSchema } from "../../src/config/config.ts";
import { SETTING_NAMES } from "../../src/config/settings.ts";
import { EVENT_TYPES } from "../../src/domain/jobs/events.ts";
import { running } from "../support/installation.ts";

const RECORD = "test/upgrades/surface.txt";

/** Each field with its types and its fixed values. A named schema is listed once, under its own name. */
function* fieldsOf(schema, at) {
  if (typeof schema !== "object") return;
  if (schema.$ref) yield `${at}: ${schema.$ref.split("/").at(-1)}`;
  for (const type of [schema.type ?? []].flat()) yield `${at}: ${type}`;
  for (const value of [schema.enum ?? schema.const ?? []].flat()) yield `${at} = ${value}`;
  for (const part of [schema.anyOf, schema.oneOf, schema.allOf].flatMap((parts) => parts ?? []))
    yield* fieldsOf(part, at);
  for (const [name, field] of Object.entries(schema.properties ?? {})) {
    const below = [...fieldsOf(field, `${at}.${name}`)];
    yield* below.length > 0 ? below : [`${at}.${name}`];
  }
  yield* fieldsOf(schema.items, `${at}[]`);
  yield* fieldsOf(schema.additionalProperties, `${at}.*`);
}

function* routesOf({ paths, components }) {
  for (const [name, schema] of Object.entries(components.schemas)) yield* fieldsOf(schema, `schema ${name}`);
  for (const [path, methods] of Object.entries(paths)) {
    for (const [method, { parameters = [], requestBody, responses }] of Object.entries(methods)) {
      const route = `route ${path} ${method}`;
      for (const parameter of parameters) yield `${route} ${parameter.in} ${parameter.name}`;
      for (const [part, { content = {} } = {}] of Object.entries({ ...responses, body: requestBody })) {
        if (part !== "body") yield `${route} ${part}`;
        if (!part.endsWith("XX"))
          for (const { schema } of Object.values(content)) yield* fieldsOf(schema, `${route} ${part}`);
      }
    }
  }
}

function* commandsOf(command, at) {
  for (const name of [command.name(), ...command.aliases()]) yield `${at} ${name}`;
  const own = `${at} ${command.name()}`;
  for (const { long, short } of command.options) for (const flag of [long, short]) if (flag) yield `${own} ${flag}`;
  for (const below of command.commands) yield* commandsOf(below, own);
}

/** Types too, so it reads the declarations. */
function* exportsOf(entry, { types }) {
  const declared = readFileSync(types, "utf8");
  for (const [, file] of declared.matchAll(/export \* from "(.*)\.[jt]s"/g)) {
    yield* exportsOf(entry, { types: join(types, "..", `${file}.d.ts`) });
  }
  for (const [, name] of declared.matchAll(/export declare function (\w+)/g)) yield `export ${entry} ${name}`;
  for (const [, list] of declared.matchAll(/export (?:type )?\{([^}]*)\}/g)) {
    for (const name of list.match(/\w+(?=\s*(,|$))/g)) yield `export ${entry} ${name}`;
  }
}

function* methodsOf(client) {
  for (const [part, object] of Object.entries(client)) {
    const names = Object.getOwnPropertyNames(object.constructor === Object ? object : Object.getPrototypeOf(object));
    for (const name of names) if (name !== "constructor") yield `client ${part}.${name}`;
  }
}

/** A script that has run somewhere must never change. */
function* migrations() {
  for (const file of readdirSync("migrations", { recursive: true }).filter((name) => name.endsWith(".sql"))) {
    const script = readFileSync(`migrations/${file}`, "utf8").replaceAll("\r", "");
    yield `migration ${file} ${createHash("sha256").update(script).digest("hex").slice(0, 16)}`;
  }
}

test("no route, field, command, flag, setting or export that was released has gone", async () => {
  const { api } = await running();
  const entries = Object.entries(JSON.parse(readFileSync("package.json")).exports).filter(([, { types }]) => types);
  const offered = new Set([
    ...routesOf(await api.ok("GET", "/openapi.json")),
    ...commandsOf(program, "command"),
    ...SETTING_NAMES.map((name) => `setting ${name}`),
    ...fieldsOf(z.toJSONSchema(configSchema, { io: "input", unrepresentable: "any" }), "yaml "),
    ...EVENT_TYPES.map((type) => `event ${type}`),
    ...(await api.get("/metrics")).text.match(/(?<=^# TYPE )longhaul_\w+/gm).map((name) => `metric ${name}`),
    ...entries.flatMap(([entry, files]) => [...exportsOf(entry, files)]),
    ...methodsOf(new Client()),
    ...migrations(),
  ]);
  const read = () => new Set(readFileSync(RECORD, "utf8").match(/.+/g));
  // It only ever adds.
  if (process.env.RECORD_SURFACE) writeFileSync(RECORD, `${[...new Set([...read(), ...offered])].sort().join("\n")}\n`);
  const recorded = read();

  expect(
    [...recorded].filter((line) => !offered.has(line)),
    "Gone, although programs rely on it",
  ).toEqual([]);
  expect(
    [...offered].filter((line) => !recorded.has(line)),
    "New. Run this with RECORD_SURFACE=1",
  ).toEqual([]);
});

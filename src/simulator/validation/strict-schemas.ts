import { invalid } from "../errors.ts";
import type { ApiRequest } from "../request.ts";
import type { Json } from "../types.ts";
import { checkKeywords } from "./strict-keywords.ts";

/** Structured output and strict tools are compiled to a grammar, which takes only a part of JSON Schema. */
export function checkStrictSchemas({ params, tools }: ApiRequest): void {
  const roots = tools.flatMap((tool, i): [string, Json][] =>
    tool.strict && tool.input_schema ? [[`tools.${i}.custom.input_schema`, tool.input_schema]] : [],
  );
  if (params.output_config?.format) roots.push(["output_config.format.schema", params.output_config.format.schema]);

  let optional = 0;
  let unions = 0;
  for (const [path, root] of roots) {
    for (const schema of subschemas(root, root, path, [])) {
      checkKeywords(schema, path);
      for (const [name, property] of Object.entries<Json>(schema.properties ?? {})) {
        if (!Array.isArray(schema.required) || !schema.required.includes(name)) optional++;
        if (property?.anyOf || Array.isArray(property?.type)) unions++;
      }
    }
  }
  checkLimit("strict tools", tools.filter((tool) => tool.strict).length, 20);
  checkLimit("optional parameters", optional, 24);
  checkLimit("parameters with union types", unions, 16);
}

function checkLimit(what: string, found: number, max: number): void {
  if (found > max) invalid(`Too many ${what} (${found}). The limit is ${max}.`);
}

function* subschemas(schema: Json, root: Json, path: string, ancestors: Json[]): Generator<Json> {
  if (schema === undefined) return;
  if (schema === null || typeof schema !== "object") invalid(`${path}: Each schema must be an object`);
  if (ancestors.includes(schema)) invalid(`${path}: Recursive schemas are not supported`);
  yield schema;
  const target = typeof schema.$ref === "string" ? resolve(schema.$ref, root, path) : undefined;
  const children = [Object.values(schema.properties ?? {}), schema.items, schema.anyOf, schema.allOf, target];
  for (const child of children.flat()) yield* subschemas(child, root, path, [...ancestors, schema]);
}

function resolve(reference: string, root: Json, path: string): Json {
  const [base, ...keys] = reference.split("/");
  const target = base === "#" ? keys.reduce((parent, key) => parent?.[key], root) : undefined;
  return target ?? invalid(`${path}: Cannot resolve the reference '${reference}'`);
}

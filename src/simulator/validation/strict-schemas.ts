import { invalid } from "../errors.ts";
import type { ApiRequest } from "../request.ts";
import type { Json } from "../types.ts";

const UNSUPPORTED = [
  ...["minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf", "minLength", "maxLength"],
  ...["maxItems", "uniqueItems", "contains", "prefixItems"],
  ...["minProperties", "maxProperties", "patternProperties", "propertyNames"],
  ...["dependentRequired", "dependentSchemas", "dependencies"],
  ...["oneOf", "not", "if", "then", "else"],
];
const COMPOSING = ["anyOf", "allOf", "$ref"];
const DEFINING = ["type", "enum", "const", ...COMPOSING];
const FORMATS = ["date-time", "time", "date", "duration", "email", "hostname", "uri", "ipv4", "ipv6", "uuid"];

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

/** Checks one schema, without its subschemas, for what a grammar cannot express. */
function checkKeywords(schema: Json, path: string): void {
  const types = [schema.type].flat();
  const unsupported = UNSUPPORTED.find((keyword) => keyword in schema);
  if (unsupported) invalid(`${path}: property '${unsupported}' is not supported`);
  if (!DEFINING.some((keyword) => keyword in schema)) {
    invalid(`${path}: Each schema must have one of ${DEFINING.join(", ")}`);
  }
  checkComposition(schema, path);
  if (types.includes("object") && schema.additionalProperties !== false) {
    invalid(`${path}: For 'object' type, 'additionalProperties' must be explicitly set to false`);
  }
  if (schema.minItems > 1) invalid(`${path}: 'minItems' values other than 0 or 1 are not supported`);
  if (Array.isArray(schema.items)) invalid(`${path}: 'items' must be one schema, not a list`);
  if ([schema.const, ...[schema.enum].flat()].some(isComplex)) {
    invalid(`${path}: 'enum' and 'const' do not support objects or arrays`);
  }
  if (types.includes("string") && "format" in schema && !FORMATS.includes(schema.format)) {
    invalid(`${path}: For 'string' type, format '${schema.format}' is not supported`);
  }
  const feature = typeof schema.pattern === "string" && unsupportedRegexFeature(schema.pattern);
  if (feature) invalid(`${path}: '${feature}' is not supported in 'pattern'`);
}

function checkComposition(schema: Json, path: string): void {
  const sibling = "anyOf" in schema && ["type", "properties"].find((keyword) => keyword in schema);
  if (sibling) invalid(`${path}: '${sibling}' is not supported beside 'anyOf'`);
  for (const member of [schema.allOf].flat().filter(isComplex)) {
    const nested = COMPOSING.find((keyword) => keyword in member);
    if (nested) invalid(`${path}: '${nested}' is not supported inside 'allOf'`);
  }
}

function isComplex(value: unknown): boolean {
  return typeof value === "object" && value !== null;
}

/** Returns the pattern's first backreference, word boundary or lookaround. */
function unsupportedRegexFeature(pattern: string): string | undefined {
  // Other escapes and whole character classes are consumed too, so that what they hold is not taken for syntax.
  const tokens = pattern.matchAll(/(\\[1-9bB]|\\k<|\(\?<?[=!])|\\.|\[(?:\\.|[^\]\\])*\]/gs);
  return [...tokens].find((token) => token[1])?.[1];
}

// The API enforces an output schema with a grammar, which supports only a part of JSON Schema.

import { isObject, mapValues } from "../../util/json.ts";
import { propertiesOf, requiredOf } from "./input-schema.ts";
import { choicesOf, type JsonSchema, jsonTypeOf, resolveRef } from "./json-schema.ts";

const LIMITS = { optional: 24, unions: 16, schemas: 2000 };
const FORMATS = /^(date-time|time|date|duration|email|hostname|uri|ipv4|ipv6|uuid)$/;

class Inexpressible extends Error {}

interface Walk {
  root: JsonSchema;
  /** Lists the schemas on the way here, to detect a schema that contains itself. */
  path: unknown[];
  counts: Record<keyof typeof LIMITS, number>;
}

/**
 * Gives the part of `schema` that the API takes. Every object is closed, and unsupported constraints are left out.
 * Gives null if that would forbid what the caller asks for, as with a map of free keys or a recursive tree.
 */
export function outputFormat(schema: JsonSchema): JsonSchema | null {
  try {
    return reduce(schema, { root: schema, path: [], counts: { optional: 0, unions: 0, schemas: 0 } });
  } catch (error) {
    if (error instanceof Inexpressible) return null;
    throw error;
  }
}

function count({ counts }: Walk, what: keyof typeof LIMITS): void {
  if (++counts[what] > LIMITS[what]) throw new Inexpressible();
}

function reduce(given: unknown, outer: Walk): JsonSchema {
  const walk = { ...outer, path: [...outer.path] };
  const schema = merged(given, walk);
  const { description, anyOf, oneOf, ...rest } = schema;
  const described = typeof description === "string" ? { description } : {};
  const choices = anyOf ?? oneOf;
  if (!Array.isArray(choices)) return { ...described, ...ofTypes(schema, walk) };
  // The API takes nothing beside `anyOf`, so what the choices share goes into each.
  const shared = { ...rest, ...(anyOf !== undefined && { oneOf }) };
  return { ...described, anyOf: choices.map((choice) => reduce({ allOf: [shared, choice] }, walk)) };
}

/** Folds the schema's `$ref` and `allOf` into it. */
function merged(given: unknown, walk: Walk): JsonSchema {
  if (!isObject(given) || walk.path.includes(given)) throw new Inexpressible();
  count(walk, "schemas");
  const { $ref, allOf = [], ...own } = given;
  const parts = [...($ref === undefined ? [] : [resolveRef(walk.root, $ref)]), ...(allOf as unknown[])];
  walk.path.push(given);
  return parts.reduce((all: JsonSchema, part) => combined(merged(part, walk), all), own);
}

function combined(a: JsonSchema, b: JsonSchema): JsonSchema {
  if ((a.anyOf ?? a.oneOf) && (b.anyOf ?? b.oneOf)) throw new Inexpressible();
  const both = { ...b, ...a, description: b.description ?? a.description };
  if (!a.properties && !b.properties && !a.required && !b.required) return both;
  const [first, second] = [propertiesOf(a), propertiesOf(b)];
  const properties = mapValues({ ...second, ...first }, (property, name) =>
    Object.hasOwn(first, name) && Object.hasOwn(second, name) ? { allOf: [second[name], property] } : property,
  );
  return { ...both, properties, required: [...new Set([...requiredOf(b), ...requiredOf(a)])] };
}

function ofTypes(schema: JsonSchema, walk: Walk): JsonSchema {
  const values = choicesOf(schema);
  if (values) {
    if (values.some((value) => typeof value === "object" && value !== null)) throw new Inexpressible();
    const types = [...new Set(values.map(jsonTypeOf))];
    return oneOrAny(types.map((type) => ({ type, enum: values.filter((value) => jsonTypeOf(value) === type) })));
  }
  const implied = schema.properties ? "object" : schema.items ? "array" : undefined;
  const types = [schema.type ?? implied ?? [], schema.nullable === true ? "null" : []].flat();
  return oneOrAny(types.map((type) => ofType(String(type), schema, walk)));
}

function oneOrAny([first, ...others]: JsonSchema[]): JsonSchema {
  if (!first) throw new Inexpressible();
  return others.length === 0 ? first : { anyOf: [first, ...others] };
}

function ofType(type: string, schema: JsonSchema, walk: Walk): JsonSchema {
  if (type === "object") return ofObject(schema, walk);
  const { format } = schema;
  if (type === "string") return { type, ...(typeof format === "string" && FORMATS.test(format) && { format }) };
  if (type !== "array") return { type };
  if (schema.prefixItems) throw new Inexpressible();
  return { type, items: reduce(schema.items, walk), ...(Number(schema.minItems) > 0 && { minItems: 1 }) };
}

/** These keywords let an object have properties that it does not list. */
const OPENS_AN_OBJECT = ["patternProperties", "then", "else", "dependentSchemas", "dependencies", "minProperties"];

function ofObject(schema: JsonSchema, walk: Walk): JsonSchema {
  const [listed, required] = [propertiesOf(schema), requiredOf(schema)];
  const more = schema.additionalProperties ?? schema.unevaluatedProperties;
  const isMap =
    more !== false && (Object.keys(listed).length === 0 || (isObject(more) && Object.keys(more).length > 0));
  const isOpen = OPENS_AN_OBJECT.some((keyword) => keyword in schema);
  if (isMap || isOpen || required.some((name) => !Object.hasOwn(listed, name))) throw new Inexpressible();
  const properties = mapValues(listed, (property, name) => {
    const reduced = reduce(property, walk);
    if (!required.includes(name)) count(walk, "optional");
    if (reduced.anyOf) count(walk, "unions");
    return reduced;
  });
  return { type: "object", properties, required, additionalProperties: false };
}

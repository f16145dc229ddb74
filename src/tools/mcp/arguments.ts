// Models sometimes write a nested value as a string of JSON, above all where the schema reaches it through a `$ref`.

import { propertiesOf } from "../../domain/schemas/input-schema.ts";
import { choicesOf, type JsonSchema, jsonTypeOf, resolveRef } from "../../domain/schemas/json-schema.ts";
import { ExactNumber } from "../../util/exact-json.ts";
import { isObject, mapValues, parseJson } from "../../util/json.ts";

type Key = string | number;
/** One step down from the input's root: a list or an object, and the key that is taken in it. */
type Step = { holder: unknown; key: Key };

/** The schema is the server's, and its references must not be able to stall the worker. */
const MAX_SCHEMAS_PER_CALL = 1_000_000;
const MAX_DEPTH = 200;

/** Decodes each string that the schema rules out, if it holds JSON of a type that the schema takes in that place. */
export function decodeArguments(input: unknown, schema: unknown): unknown {
  if (!isObject(schema)) return input;
  const reader = new SchemaReader(schema);
  const decode = (value: unknown, path: Step[]): unknown => {
    if (path.length > MAX_DEPTH) return value;
    const inside = (item: unknown, key: Key): unknown => decode(item, [...path, { holder: value, key }]);
    if (Array.isArray(value)) return value.map(inside);
    if (isObject(value)) return mapValues(value, inside);
    if (typeof value !== "string" || reader.mayTake(value, path)) return value;
    const parsed = parseJson(value);
    const decoded = parsed === undefined ? value : decode(parsed, path);
    return reader.mayTake(decoded, path) ? decoded : value;
  };
  return decode(input, []);
}

/** Checks types only. A schema that it cannot follow accepts anything, so a string there stays as it is. */
class SchemaReader {
  readonly #root: JsonSchema;
  #visits = 0;

  constructor(root: JsonSchema) {
    this.#root = root;
  }

  mayTake(value: unknown, path: Step[]): boolean {
    const visit = (schema: unknown, level: number, depth: number): boolean => {
      if (!isObject(schema)) return schema !== false;
      if (depth > MAX_DEPTH || ++this.#visits > MAX_SCHEMAS_PER_CALL) return true;
      const step = path[level];
      const alike = (other: unknown): boolean => visit(other, level, depth + 1);
      const isChosen = (branch: unknown): boolean => !isOtherVariant(this.#resolved(branch), step) && alike(branch);
      const alternatives = [schema.anyOf, schema.oneOf].filter(Array.isArray);
      return (
        hasTypeOf(schema, step ? step.holder : value) &&
        (!step || visit(schemaOf(schema, step.key), level + 1, depth + 1)) &&
        [resolveRef(this.#root, schema.$ref), schema.allOf].flat().every(alike) &&
        alternatives.every((branches) => branches.some(isChosen))
      );
    };
    return visit(this.#root, 0, 0);
  }

  #resolved(schema: unknown): unknown {
    return (isObject(schema) && resolveRef(this.#root, schema.$ref)) || schema;
  }
}

function hasTypeOf(schema: JsonSchema, value: unknown): boolean {
  const type = typeOf(value);
  const choices = choicesOf(schema);
  if (choices) return choices.some((choice) => typeOf(choice) === type);
  const types = [schema.type ?? type].flat();
  return types.includes(type) || (type === "integer" && types.includes("number"));
}

function typeOf(value: unknown): string {
  if (value instanceof ExactNumber) return /^-?\d+$/.test(value.digits) ? "integer" : "number";
  return Number.isInteger(value) ? "integer" : jsonTypeOf(value);
}

/** Finds the schema of one item or property. The server's patterns are never run, so any of them may apply to a key. */
function schemaOf(schema: JsonSchema, key: Key): unknown {
  const { prefixItems, items, patternProperties, additionalProperties } = schema;
  if (typeof key === "number") return (Array.isArray(prefixItems) ? prefixItems[key] : undefined) ?? items;
  const properties = propertiesOf(schema);
  if (Object.hasOwn(properties, key)) return properties[key];
  if (!isObject(patternProperties)) return additionalProperties;
  const patterns = Object.keys(patternProperties);
  const matchAll = patterns.find((pattern) => /^\^?\(?\.\*\)?\$?$/.test(pattern));
  if (matchAll) return patternProperties[matchAll];
  return { anyOf: [...Object.values(patternProperties), additionalProperties] };
}

/** Says whether a tag beside the value, such as `kind: "file"`, rules out this branch of a union. */
function isOtherVariant(branch: unknown, step: Step | undefined): boolean {
  const holder = step?.holder;
  if (!isObject(branch) || !isObject(holder)) return false;
  return Object.entries(propertiesOf(branch)).some(([name, property]) => {
    const tags = isObject(property) ? choicesOf(property) : undefined;
    return name !== step?.key && typeof holder[name] === "string" && tags && !tags.includes(holder[name]);
  });
}

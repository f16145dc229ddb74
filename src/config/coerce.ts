// YAML gives a value its type by how it is written, and a variable is always text. The schema says which type is meant.

import { z } from "zod";
import { HOLDS_NAMED_SCHEMAS, HOLDS_SCHEMAS, type JsonSchema } from "../domain/schemas/json-schema.ts";
import { findExactNumber } from "../util/exact-json.ts";
import { isObject, mapValues, parseJson } from "../util/json.ts";

type Schema = z.core.$ZodType;

const NUMBER = /^[+-]?(\d+(_\d+)*(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const TRUE = /^(true|yes|on)$/i;
const FALSE = /^(false|no|off)$/i;
/** These keys are not dropped when empty, since their defaults give an agent all tools and ask for no approvals. */
const NEVER_EMPTY = ["allow", "approval"];

/**
 * Converts numbers and booleans, quoted or not, to the type that the schema takes, and drops empty keys. All else is
 * left for the schema to refuse. `source` is the same value with each scalar as the text that stands in the file.
 */
export function coerce(schema: Schema, value: unknown, source: unknown): unknown {
  const { def } = (schema as z.core.$ZodTypes)._zod;
  const inside = (inner: Schema | undefined, item: unknown, key: string | number): unknown =>
    inner ? coerce(inner, item, partOf(source, key)) : item;
  switch (def.type) {
    case "optional":
    case "nullable":
    case "default":
      return coerce(def.innerType, value, source);
    case "pipe":
      return coerce(def.in instanceof z.ZodTransform ? def.out : def.in, value, source);
    case "string":
      return typeof value === "number" && typeof source === "string" ? source : value;
    case "number":
      return asNumber(value);
    case "boolean":
      return asBoolean(value);
    case "literal":
      return def.values.some((choice) => choice === asBoolean(value)) ? asBoolean(value) : value;
    case "array":
      return Array.isArray(value) ? value.map((item, index) => inside(def.element, item, index)) : value;
    case "record":
      return isObject(value) ? mapValues(value, (item, key) => inside(def.valueType, item, key)) : value;
    case "object": {
      if (!isObject(value)) return value;
      const fields = new Map(Object.entries(def.shape));
      const given = Object.entries(value).filter(
        ([key, item]) => !isLeftEmpty(key, fields.get(key), item, partOf(source, key)),
      );
      return mapValues(Object.fromEntries(given), (item, key) =>
        mayMeanNoMemory(key, item) ? item : inside(fields.get(key), item, key),
      );
    }
    case "union":
      return coerceUnion(schema, def, value, source);
    case "unknown":
      return withExactNumbers(value, source);
    default:
      return value;
  }
}

function coerceUnion(union: Schema, def: z.core.$ZodUnionDef, value: unknown, source: unknown): unknown {
  // Where a number stands for text, as in a header or an argument, 1.10 must not become 1.1.
  const takesText = def.options.some((option) => option instanceof z.ZodString);
  const takesNumber = def.options.some((option) => option instanceof z.ZodNumber);
  if (takesText && takesNumber && typeof value === "number" && typeof source === "string") return source;
  const tag = "discriminator" in def ? String(def.discriminator) : undefined;
  if (!tag && accepts(union, value)) return value;
  const options = def.options.filter(
    (option) => !tag || (isObject(value) && accepts((option as z.ZodObject).shape[tag], value[tag])),
  );
  return options.reduce((coerced, option) => coerce(option, coerced, source), value);
}

/** An input schema may list 64-bit ids, and the model must see those and not their neighbours. */
function withExactNumbers(value: unknown, source: unknown): unknown {
  if (Array.isArray(value)) return value.map((item, index) => withExactNumbers(item, partOf(source, index)));
  if (isObject(value)) return mapValues(value, (item, key) => withExactNumbers(item, partOf(source, key)));
  return (typeof value === "number" && findExactNumber(parseJson(String(source)))) || value;
}

/** Detects a key with nothing after it, or with an empty variable. An unknown key is a mistake even when empty. */
function isLeftEmpty(key: string, field: Schema | undefined, value: unknown, source: unknown): boolean {
  const isEmpty = value === null || (value === "" && source !== "");
  if (!field || !isEmpty || accepts(field, value) || NEVER_EMPTY.includes(key)) return false;
  // `memory: null` may well mean none. Dropping the key would give a store that all jobs of the agent share.
  return key !== "memory" || source === "";
}

/** If it were read as a name, `memory: 0` would be a store that all jobs of the agent share. */
function mayMeanNoMemory(key: string, value: unknown): boolean {
  return key === "memory" && value === 0;
}

function accepts(schema: Schema, value: unknown): boolean {
  return z.safeParse(schema, value).success;
}

export function partOf(value: unknown, key: PropertyKey): unknown {
  return typeof value === "object" && value !== null ? (value as Record<PropertyKey, unknown>)[key] : undefined;
}

function asNumber(value: unknown): unknown {
  return typeof value === "string" && NUMBER.test(value.trim()) ? Number(value.replaceAll("_", "")) : value;
}

function asExactNumber(value: unknown): unknown {
  return (typeof value === "string" && NUMBER.test(value) && findExactNumber(parseJson(value))) || asNumber(value);
}

function asBoolean(value: unknown): unknown {
  const word = typeof value === "string" ? value.trim() : "";
  return TRUE.test(word) || (FALSE.test(word) ? false : value);
}

const NUMBER_OPTION = /^max_\w+$/;
const BOOLEAN_OPTION = /^(enabled|defer_loading|strict|use_cache)$/;

/** A server tool's options are the API's to judge, so there is no schema for them, and their names tell their types. */
export function coerceOptions(options: Record<string, unknown>): Record<string, unknown> {
  return mapValues(options, (value, key) => {
    if (isObject(value)) return coerceOptions(value);
    if (NUMBER_OPTION.test(key)) return asNumber(value);
    return BOOLEAN_OPTION.test(key) ? asBoolean(value) : value;
  });
}

const NUMBER_KEYWORD = /^((min|max)(imum|Length|Items|Properties|Contains)|exclusiveM(in|ax)imum|multipleOf)$/;
const BOOLEAN_KEYWORD = /^(additional(Properties|Items)|uniqueItems|deprecated|readOnly|writeOnly)$/;
const MAY_BE_EMPTY = /^(description|title|required|properties|examples)$/;

/** Coerces the keywords of a JSON Schema. Data in it, such as a `default` or an `enum`, stays as it is. */
export function coerceJsonSchema(schema: JsonSchema): JsonSchema {
  const inner = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(inner);
    return isObject(value) ? coerceJsonSchema(value) : value;
  };
  const given = Object.entries(schema).filter(([key, value]) => value !== null || !MAY_BE_EMPTY.test(key));
  return mapValues(Object.fromEntries(given), (value, key) => {
    if (NUMBER_KEYWORD.test(key)) return asExactNumber(value);
    if (BOOLEAN_KEYWORD.test(key) && typeof value === "string") return asBoolean(value);
    if (HOLDS_NAMED_SCHEMAS.test(key) && isObject(value)) return mapValues(value, inner);
    return HOLDS_SCHEMAS.test(key) ? inner(value) : value;
  });
}

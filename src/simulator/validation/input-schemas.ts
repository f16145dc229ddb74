import { Ajv2020, type ValidateFunction } from "ajv/dist/2020.js";
import { LRUCache } from "lru-cache";
import { invalid } from "../errors.ts";
import type { Json } from "../types.ts";

const META_SCHEMA = "https://json-schema.org/draft/2020-12/schema";
const PROPERTY_KEY = /^[a-zA-Z0-9_.-]{1,64}$/;
const MAX_ACCEPTED = 1000;

// A job sends the same schemas with each of its requests.
const accepted = new LRUCache<string, true>({ max: MAX_ACCEPTED });
let metaSchema: ValidateFunction | undefined;

export function checkInputSchema(schema: Json, path: string): void {
  const text = JSON.stringify(schema);
  if (accepted.get(text)) return;
  if (["oneOf", "allOf", "anyOf"].some((keyword) => schema[keyword] !== undefined)) {
    invalid(`${path}: input_schema does not support oneOf, allOf, or anyOf at the top level`);
  }
  // The API's own types allow null for these two, at the top level only.
  if (!isDraft2020({ ...schema, properties: schema.properties ?? {}, required: schema.required ?? [] })) {
    invalid(`${path}: JSON schema is invalid. It must match JSON Schema draft 2020-12`);
  }
  if (!Object.keys(schema.properties ?? {}).every((key) => PROPERTY_KEY.test(key))) {
    invalid(`${path}.properties: Property keys should match pattern '${PROPERTY_KEY.source}'`);
  }
  accepted.set(text, true);
}

function isDraft2020(schema: object): boolean {
  // Ajv's `validateSchema` is not used, since it would go by the schema's own `$schema`.
  metaSchema ??= new Ajv2020({ validateFormats: false }).compile({ $ref: META_SCHEMA });
  return metaSchema(schema);
}

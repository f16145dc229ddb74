// Repairs tools' input schemas, since the API refuses a whole request for one schema that it does not accept.

import { isDeepStrictEqual } from "node:util";
import { messageOf } from "../../util/errors.ts";
import { isObject } from "../../util/json.ts";
import { abbreviate } from "../../util/text.ts";
import { findDraftProblem, inCurrentDraft, type JsonSchema, resolveRef } from "./json-schema.ts";

/** `repairs` tells the operator what was changed. */
export type FittedSchema = { ok: true; schema: JsonSchema; repairs: string[] } | { ok: false; problem: string };

export const COMBINATORS = ["oneOf", "anyOf", "allOf"] as const;

const PROPERTY_NAME = /^[a-zA-Z0-9_.-]{1,64}$/;

/** `mayDrop` leaves out an optional property that the API would refuse. That suits a schema that users cannot fix. */
export function fitInputSchema(given: unknown, { mayDrop }: { mayDrop: boolean }): FittedSchema {
  try {
    const repairs: string[] = [];
    return { ok: true, schema: repaired(given ?? {}, mayDrop, repairs), repairs };
  } catch (error) {
    return { ok: false, problem: messageOf(error) };
  }
}

function repaired(given: unknown, mayDrop: boolean, repairs: string[]): JsonSchema {
  if (!isObject(given)) throw new Error("it is not a JSON Schema");
  let schema = given;
  const apply = (next: JsonSchema, repair: string): void => {
    if (!isDeepStrictEqual(next, schema)) repairs.push(repair);
    schema = next;
  };
  if (findDraftProblem(schema)) {
    const { $schema: _, ...current } = inCurrentDraft(schema);
    apply(current, "it was rewritten in draft 2020-12");
  }
  apply(flattened(schema, schema, []), "the alternatives or references at its root were merged into one object");
  if (![schema.type ?? "object"].flat().includes("object")) throw new Error("its root is not an object");
  apply({ ...schema, type: "object" }, "its root was given `type: object`");

  const properties = Object.entries(propertiesOf(schema));
  const unnameable = properties.map(([name]) => name).filter((name) => !PROPERTY_NAME.test(name));
  if (unnameable.length > 0) {
    const rule = "the API takes only 1 to 64 letters, digits, _, . and - as a property's name";
    const shown = abbreviate(JSON.stringify(unnameable), 200);
    if (!mayDrop || requiredOf(schema).some((name) => unnameable.includes(name)))
      throw new Error(`${rule}, and it has ${shown}`);
    const kept = Object.fromEntries(properties.filter(([name]) => PROPERTY_NAME.test(name)));
    apply({ ...schema, properties: kept }, `it lost the optional ${shown}, since ${rule}`);
  }
  const problem = findDraftProblem(schema);
  if (problem) throw new Error(problem);
  return schema;
}

/** Merges the properties of all alternatives into one object. The tool itself then checks which go together. */
function flattened(schema: unknown, root: JsonSchema, seen: unknown[]): JsonSchema {
  // All branches share `seen`, so that references cannot multiply the work.
  if (!isObject(schema) || seen.push(schema) > 1000) return {};
  const { $ref, allOf, anyOf, oneOf, ...own } = schema;
  if ([$ref, allOf, anyOf, oneOf].every((keyword) => keyword === undefined)) return schema;
  const flat = (list: unknown): JsonSchema[] => [list ?? []].flat().map((part) => flattened(part, root, seen));
  const always = [own, ...flat($ref && resolveRef(root, $ref)), ...flat(allOf)];
  const choices = [flat(anyOf), flat(oneOf)];

  const forms = new Map<string, unknown[]>();
  for (const [name, form] of [...always, ...choices.flat()].flatMap((part) => Object.entries(propertiesOf(part)))) {
    const known = forms.get(name) ?? [];
    if (!known.some((other) => isDeepStrictEqual(other, form))) forms.set(name, [...known, form]);
  }
  const inEvery = ([first = {}, ...others]: JsonSchema[]): string[] =>
    requiredOf(first).filter((name) => others.every((other) => requiredOf(other).includes(name)));
  return {
    ...own,
    type: own.type ?? "object",
    properties: Object.fromEntries([...forms].map(([name, all]) => [name, all.length > 1 ? { anyOf: all } : all[0]])),
    required: [...new Set([...always.flatMap(requiredOf), ...choices.flatMap(inEvery)])],
  };
}

export function propertiesOf({ properties }: JsonSchema): Record<string, unknown> {
  return isObject(properties) ? properties : {};
}

export function requiredOf({ required }: JsonSchema): string[] {
  return Array.isArray(required) ? required : [];
}

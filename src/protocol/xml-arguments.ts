// Every argument arrives as text, and only the tool's schema says what it is meant to be.

import { COMBINATORS, propertiesOf, requiredOf } from "../domain/schemas/input-schema.ts";
import { choicesOf, type JsonSchema, jsonTypeOf, resolveRef } from "../domain/schemas/json-schema.ts";
import { type ExactNumber, readNumber } from "../util/exact-json.ts";
import { isObject, parseJson } from "../util/json.ts";
import { type Argument, quoted, type WrittenCall } from "./xml-calls.ts";
import { findTags, textBetween } from "./xml-tags.ts";

export type Typed = { ok: true; input: Record<string, unknown> } | { ok: false; problem: string };

class Mistyped extends Error {}

interface Scope {
  root: JsonSchema;
  depth: number;
}

const MAX_ELEMENT_DEPTH = 8;
const MAX_FORMS = 100;
const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const TYPE_NAMES: Record<string, string> = {
  integer: "a whole number",
  number: "a number",
  boolean: "true or false",
  array: "a JSON array",
  object: "a JSON object",
};

export function typeArguments(call: WrittenCall, schema: JsonSchema): Typed {
  try {
    const inJson = call.json === undefined ? {} : parseJson(call.json);
    if (!isObject(inJson)) throw new Mistyped("<parameters> holds neither elements nor a JSON object");
    return { ok: true, input: { ...inJson, ...toObject(call.arguments, schema, { root: schema, depth: 0 }) } };
  } catch (error) {
    if (error instanceof Mistyped) return { ok: false, problem: error.message };
    throw error;
  }
}

/** Lists the schema itself, and every schema that it refers to or offers as an alternative. */
export function formsOf(schema: unknown, root: JsonSchema): JsonSchema[] {
  const forms = new Set([schema].filter(isObject));
  for (const form of forms) {
    const others = [form.$ref && resolveRef(root, form.$ref), ...COMBINATORS.flatMap((keyword) => form[keyword])];
    for (const other of others) if (isObject(other) && forms.size < MAX_FORMS) forms.add(other);
  }
  return [...forms];
}

export function typesOf(forms: JsonSchema[]): string[] {
  const types = forms.flatMap((form) => form.type ?? choicesOf(form)?.map(jsonTypeOf) ?? []);
  return [...new Set(types.map(String))];
}

function toObject(given: Argument[], schema: JsonSchema, scope: Scope): Record<string, unknown> {
  const properties = propertiesOf(schema);
  const names = Object.keys(properties);
  const byName = new Map<string, Argument[]>();
  for (const argument of given) {
    const sameName = byName.get(argument.name) ?? [];
    sameName.push(argument);
    byName.set(argument.name, sameName);
  }

  const entries = [...byName].flatMap(([name, all]): [string, unknown][] => {
    const isListed = Object.hasOwn(properties, name);
    // No grammar holds the model to the names, and a misspelt optional one would change what the call does.
    if (!isListed && names.length > 0 && !schema.additionalProperties && !schema.patternProperties) {
      throw new Mistyped(`there is no parameter <${name}>. The parameters are ${names.join(", ")}`);
    }
    const forms = formsOf(isListed ? properties[name] : schema.additionalProperties, scope.root);
    const types = typesOf(forms);
    const [first] = all as [Argument];
    if (all.length > 1 && !types.includes("array")) throw new Mistyped(`<${name}> is given more than once`);
    if (all.length > 1) return [[name, toItems(all, forms, scope)]];
    const isLeftEmpty = !first.text.trim() && types.length > 0 && !types.includes("string");
    return isLeftEmpty && !requiredOf(schema).includes(name) ? [] : [[name, toValue(first, forms, scope)]];
  });
  return Object.fromEntries(entries);
}

function toItems(given: Argument[], forms: JsonSchema[], scope: Scope): unknown[] {
  const { items, prefixItems } = forms.find((form) => form.items ?? form.prefixItems) ?? {};
  return given.map((item, index) =>
    toValue(item, formsOf((prefixItems as unknown[] | undefined)?.[index] ?? items, scope.root), scope),
  );
}

function toValue(argument: Argument, forms: JsonSchema[], scope: Scope): unknown {
  const trimmed = argument.text.trim();
  const choices = forms.flatMap((form) => choicesOf(form) ?? []).filter((value) => typeof value !== "object");
  const choice = [argument.text, trimmed].flatMap((text) => choices.filter((value) => String(value) === text));
  if (choice.length > 0) return choice[0];

  const known = typesOf(forms);
  const types = known.length > 0 ? known : ["string", "array", "object"];
  const mayBeText = types.includes("string");
  if (mayBeText && argument.exact) return argument.text;
  if (types.includes("null") && (trimmed === "null" || (!mayBeText && /^(none|null|)$/i.test(trimmed)))) return null;
  if (types.includes("boolean") && /^(true|false)$/i.test(trimmed)) return trimmed.toLowerCase() === "true";
  const number =
    NUMBER.test(trimmed) && Number.isFinite(Number(trimmed)) ? readNumber(asJsonNumber(trimmed)) : undefined;
  const fits = types.includes("number") || (types.includes("integer") && isWhole(number));
  // Where text will do, a number that a double would change is safer as text.
  if (number !== undefined && fits && (!mayBeText || String(Number(trimmed)) === trimmed)) return number;
  const json = /^[[{]/.test(trimmed) ? parseJson(trimmed) : undefined;
  if (json && types.includes(Array.isArray(json) ? "array" : "object")) return json;
  if (mayBeText) return toText(argument.text, forms);

  const elements = scope.depth < MAX_ELEMENT_DEPTH ? elementsOf(trimmed) : undefined;
  const inside = { ...scope, depth: scope.depth + 1 };
  if (elements && types.includes("array")) return toItems(elements, forms, inside);
  if (elements && types.includes("object"))
    return toObject(elements, forms.find((form) => form.properties) ?? {}, inside);
  const wanted = types.map((type) => TYPE_NAMES[type] ?? type).join(" or ");
  throw new Mistyped(`<${argument.name}> must be ${wanted}, and it is ${quoted(trimmed)}`);
}

/** JSON has no plus sign, no leading zeros, and digits on both sides of a point. */
function asJsonNumber(trimmed: string): string {
  return trimmed
    .replace(/^\+/, "")
    .replace(/^(-?)0*(?=\d)/, "$1")
    .replace(/^(-?)\./, "$10.")
    .replace(/\.(?!\d)/, "");
}

function isWhole(number: number | ExactNumber | undefined): boolean {
  return typeof number === "number" ? Number.isInteger(number) : /^-?\d+$/.test(String(number));
}

/** Line breaks on both sides of a single line are layout, except where the schema says that this is a file's text. */
function toText(text: string, forms: JsonSchema[]): string {
  const line = text.trim();
  const isLaidOut = /^\r?\n/.test(text) && text.slice(text.trimEnd().length).includes("\n") && !line.includes("\n");
  return line && isLaidOut && !forms.some((form) => form.contentMediaType) ? line : text;
}

/** Reads a list or an object that is written as elements, such as `<item>1</item><item>2</item>`. */
function elementsOf(text: string): Argument[] | undefined {
  const tags = findTags(text);
  const elements: Argument[] = [];
  for (let index = 0, tag = tags[0]; tag; tag = tags[++index]) {
    const end = tag.kind === "empty" ? index : tag.partner;
    if (!tag.adjacent || end === undefined) return undefined;
    elements.push({ name: tag.name, ...textBetween(text, tags, index, end) });
    index = end;
  }
  return (tags.at(-1)?.end ?? 0) === text.length ? elements : undefined;
}

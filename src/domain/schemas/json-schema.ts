import { Ajv, type ErrorObject, type Options } from "ajv";
import { Ajv2020 } from "ajv/dist/2020.js";
import formats from "ajv-formats";
import { withRoundedNumbers } from "../../util/exact-json.ts";
import { isObject, mapValues } from "../../util/json.ts";

export type JsonSchema = Record<string, unknown>;

/** Says what is wrong with a value, or nothing when it fits. */
export type SchemaCheck = (value: unknown) => string | undefined;

/** Many patterns, such as `\-`, are valid only without the Unicode flag. */
function lenientRegExp(pattern: string, flags: string): RegExp {
  try {
    return new RegExp(pattern, flags);
  } catch {
    return new RegExp(pattern);
  }
}

const OPTIONS: Options = {
  strict: false,
  allErrors: true,
  logger: false,
  ownProperties: true,
  code: { regExp: Object.assign(lenientRegExp, { code: "lenientRegExp" }) },
};

const metaValidators = new Map<unknown, Ajv>();

/** The validator of schemas is cached, since compiling a draft takes far longer than compiling a schema. */
function metaValidatorOf(Draft: typeof Ajv | typeof Ajv2020): Ajv {
  const validator = metaValidators.get(Draft) ?? new Draft(OPTIONS);
  metaValidators.set(Draft, validator);
  return validator;
}

/**
 * Throws when the schema itself is wrong. Like the API, it assumes draft 2020-12 unless the schema names another.
 * `subject` is what the messages call the value.
 */
export function compileSchema({ $schema, $async: _, ...schema }: JsonSchema, subject = "input"): SchemaCheck {
  const draft = /draft-0[3-7]|2019-09/.exec(String($schema))?.[0];
  const isSeven = draft === "draft-06" || draft === "draft-07";
  const Draft = isSeven ? Ajv : Ajv2020;
  const given = withRoundedNumbers(draft && !isSeven ? inCurrentDraft(schema) : schema);
  metaValidatorOf(Draft).validateSchema(given, true);
  // Each schema gets its own instance, since an instance remembers every `$id` that it has compiled.
  const validate = formats.default(new Draft({ ...OPTIONS, validateSchema: false })).compile(given);
  const describe = ({ instancePath, message, params }: ErrorObject): string => {
    const detail = params.additionalProperty ?? params.allowedValues ?? params.allowedValue;
    return `${subject}${instancePath} ${message}${detail === undefined ? "" : `: ${JSON.stringify(detail)}`}`;
  };
  return (value) =>
    validate(withRoundedNumbers(value)) ? undefined : (validate.errors ?? []).slice(0, 10).map(describe).join("; ");
}

/** Says why the schema is not valid in draft 2020-12, without compiling it. */
export function findDraftProblem({ $schema: _, ...schema }: JsonSchema): string | undefined {
  const validator = metaValidatorOf(Ajv2020);
  return validator.validateSchema(withRoundedNumbers(schema))
    ? undefined
    : validator.errorsText(validator.errors?.slice(0, 1), { dataVar: "schema" });
}

/** Gives the target of a `$ref`, if it is a pointer into `root`. */
export function resolveRef(root: JsonSchema, ref: unknown): unknown {
  const [base, ...keys] = String(ref).split("/");
  if (base !== "#") return undefined;
  try {
    let node: unknown = root;
    for (const escaped of keys) {
      const key = decodeURIComponent(escaped).replaceAll("~1", "/").replaceAll("~0", "~");
      node = Object.hasOwn(node as object, key) ? (node as JsonSchema)[key] : undefined;
    }
    return node;
  } catch {
    return undefined;
  }
}

/** Gives the values that `const` or `enum` allows, if the schema has either. */
export function choicesOf(schema: JsonSchema): unknown[] | undefined {
  if ("const" in schema) return [schema.const];
  return Array.isArray(schema.enum) ? schema.enum : undefined;
}

export function jsonTypeOf(value: unknown): string {
  if (value === null) return "null";
  return Array.isArray(value) ? "array" : typeof value;
}

export const HOLDS_SCHEMAS =
  /^(items|prefixItems|additional(Items|Properties)|unevaluated(Items|Properties)|contains|propertyNames|not|if|then|else|(any|all|one)Of)$/;
export const HOLDS_NAMED_SCHEMAS = /^(properties|patternProperties|\$defs|definitions|dependentSchemas)$/;

/** Rewrites the forms of older drafts, and common slips, that draft 2020-12 does not allow. */
export function inCurrentDraft(schema: JsonSchema): JsonSchema {
  const inner = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(inner);
    return isObject(value) ? inCurrentDraft(value) : value;
  };
  const given = Object.entries(schema).filter(([key, value]) => value !== null || key === "const" || key === "default");
  const next = mapValues(Object.fromEntries(given), (value, key) => {
    if (HOLDS_NAMED_SCHEMAS.test(key) && isObject(value)) return mapValues(value, inner);
    return HOLDS_SCHEMAS.test(key) ? inner(value) : value;
  });
  if (Array.isArray(next.items)) {
    Object.assign(next, { prefixItems: next.items, items: next.additionalItems, additionalItems: undefined });
  }
  for (const [exclusive, bound] of [
    ["exclusiveMinimum", "minimum"],
    ["exclusiveMaximum", "maximum"],
  ] as const) {
    if (next[exclusive] === true) Object.assign(next, { [exclusive]: next[bound], [bound]: undefined });
    else if (next[exclusive] === false) next[exclusive] = undefined;
  }
  const marked = Object.entries(isObject(schema.properties) ? schema.properties : {})
    .filter(([, property]) => isObject(property) && property.required === true)
    .map(([name]) => name);
  const listed = Array.isArray(next.required) ? next.required : undefined;
  const required = listed || marked.length > 0 ? [...new Set([...(listed ?? []), ...marked])] : undefined;
  const all = Object.entries({ ...next, required, id: undefined });
  return Object.fromEntries(all.filter(([, value]) => value !== undefined));
}

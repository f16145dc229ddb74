import { Ajv, type ErrorObject } from "ajv";
import { Ajv2020 } from "ajv/dist/2020.js";
import formats from "ajv-formats";

/** Says what is wrong with a value, or nothing when it fits. */
export type SchemaCheck = (value: unknown) => string | undefined;

/** Throws when the schema itself is wrong. Draft 2020-12, as for the API, unless the schema names draft 7. */
export function compileSchema(schema: Record<string, unknown>): SchemaCheck {
  const Draft = String(schema.$schema).includes("draft-07") ? Ajv : Ajv2020;
  const ajv = new Draft({ strict: false, allErrors: true, logger: false });
  formats.default(ajv);
  const validate = ajv.compile(schema);
  return (value) => (validate(value) ? undefined : (validate.errors ?? []).slice(0, 10).map(describe).join("; "));
}

function describe({ instancePath, message, params }: ErrorObject): string {
  const detail = params.additionalProperty ?? params.allowedValues;
  return `input${instancePath} ${message}${detail === undefined ? "" : `: ${JSON.stringify(detail)}`}`;
}

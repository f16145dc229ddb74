// Checks run in this thread, since a caller's schema can take any time and memory through patterns or references.

import { createContext, Script } from "node:vm";
import { parentPort } from "node:worker_threads";
import { codeOf, messageOf } from "../../util/errors.ts";
import { compileSchema, type JsonSchema } from "./json-schema.ts";
import type { CheckRequest, Verdict } from "./output.ts";
import { outputFormat } from "./output-format.ts";

const MAX_CHECK_MS = 2000;
const TOO_SLOW = `Checking took over ${MAX_CHECK_MS / 1000} s. A pattern or the nesting of the schema is too costly`;
/** References are written out in a format, which can make it far larger than its schema. */
const MAX_FORMAT_CHARACTERS = 1_000_000;

function formatOf(schema: JsonSchema): Verdict {
  // One value is checked too, since a schema that only refers to itself compiles and then never finishes a check.
  compileSchema(schema)(null);
  const format = outputFormat(schema);
  return { ok: true, value: JSON.stringify(format).length > MAX_FORMAT_CHARACTERS ? null : format };
}

function check({ schema, json }: CheckRequest): Verdict {
  if (json === undefined) return formatOf(schema);
  const problem = compileSchema(schema, "output")(JSON.parse(json));
  return problem ? { ok: false, problem } : { ok: true, value: null };
}

parentPort?.on("message", (request: CheckRequest) => {
  try {
    // Only a script's time-out can stop a pattern.
    const context = createContext({ work: () => check(request) });
    parentPort?.postMessage(new Script("work()").runInContext(context, { timeout: MAX_CHECK_MS }));
  } catch (error) {
    const problem = codeOf(error) === "ERR_SCRIPT_EXECUTION_TIMEOUT" ? TOO_SLOW : messageOf(error);
    parentPort?.postMessage({ ok: false, problem });
  }
});

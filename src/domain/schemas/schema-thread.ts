// A thread of its own. A caller's schema can take any time and memory, by a pattern or by references.

import { createContext, Script } from "node:vm";
import { parentPort } from "node:worker_threads";
import { codeOf, messageOf } from "../../util/errors.ts";
import { compileSchema, type JsonSchema } from "./json-schema.ts";
import type { Question, Verdict } from "./output.ts";
import { outputFormat } from "./output-format.ts";

const MAX_CHECK_MS = 2000;
const TOO_SLOW = `Checking took over ${MAX_CHECK_MS / 1000} s. A pattern or the nesting of the schema is too costly`;
/** References are written out in a format, which can make it far larger than its schema. */
const LARGEST_FORMAT = 1_000_000;

function formatOf(schema: JsonSchema): Verdict {
  // One check too, since a reference to itself and nothing else compiles and then never ends.
  compileSchema(schema)(null);
  const format = outputFormat(schema);
  return { ok: true, value: JSON.stringify(format).length > LARGEST_FORMAT ? null : format };
}

function judge({ schema, json }: Question): Verdict {
  if (json === undefined) return formatOf(schema);
  const problem = compileSchema(schema, "output")(JSON.parse(json));
  return problem ? { ok: false, problem } : { ok: true, value: null };
}

parentPort?.on("message", (question: Question) => {
  try {
    // Only a script's time-out can stop a pattern.
    const context = createContext({ work: () => judge(question) });
    parentPort?.postMessage(new Script("work()").runInContext(context, { timeout: MAX_CHECK_MS }));
  } catch (error) {
    const problem = codeOf(error) === "ERR_SCRIPT_EXECUTION_TIMEOUT" ? TOO_SLOW : messageOf(error);
    parentPort?.postMessage({ ok: false, problem });
  }
});

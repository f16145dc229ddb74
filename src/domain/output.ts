import { createContext, Script } from "node:vm";
import { codeOf, messageOf } from "./errors.ts";
import { compileSchema, type JsonSchema } from "./json-schema.ts";

export type Output = { ok: true; value: unknown } | { ok: false; problem: string };

const LONGEST_CHECK_MS = 1000;
const TOO_SLOW = `Checking took over ${LONGEST_CHECK_MS / 1000} s. A pattern or the nesting of the schema is too costly`;

/** A caller's schema can take for ever, by a pattern or by references, and only a script's time-out can stop that. */
function inTime<T>(work: () => T): T {
  try {
    return new Script("work()").runInContext(createContext({ work }), { timeout: LONGEST_CHECK_MS });
  } catch (error) {
    throw codeOf(error) === "ERR_SCRIPT_EXECUTION_TIMEOUT" ? new Error(TOO_SLOW) : error;
  }
}

export function findSchemaProblem(schema: JsonSchema): string | undefined {
  try {
    // One check too, since a reference to itself and nothing else compiles and then never ends.
    inTime(() => compileSchema(schema)(null));
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}

/** The value in a final answer, if it is JSON that fits the whole schema. */
export function readOutput(answer: string, schema: JsonSchema): Output {
  let value: unknown;
  try {
    // Without the API's grammar, models like to put a code fence around it.
    value = JSON.parse(answer.trim().replace(/^```\w*\n(.*)```$/s, "$1"));
  } catch (error) {
    return { ok: false, problem: `It is not JSON: ${messageOf(error)}` };
  }
  try {
    const problem = inTime(() => compileSchema(schema, "output")(value));
    return problem ? { ok: false, problem } : { ok: true, value };
  } catch (error) {
    return { ok: false, problem: messageOf(error) };
  }
}

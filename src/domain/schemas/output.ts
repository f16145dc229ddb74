import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { Mutex } from "async-mutex";
import { codeOf, messageOf } from "../../util/errors.ts";
import { parseExactJson } from "../../util/exact-json.ts";
import { isTooDeep, MAX_NESTING } from "../../util/json.ts";
import type { JsonSchema } from "./json-schema.ts";

export type Verdict<Value = unknown> = { ok: true; value: Value } | { ok: false; problem: string };

/** Without `json`, the schema itself is checked. */
export interface Question {
  schema: JsonSchema;
  json?: string;
}

const THREAD = new URL("schema-thread.js", import.meta.url);
const THREAD_HEAP_MB = 128;

const turn = new Mutex();
/** Started for the first schema, and shared by all. It keeps no process alive between questions. */
let thread: Worker | undefined;

function ask(question: Question): Promise<Verdict> {
  return turn.runExclusive(async () => {
    // Without the process's own options, since a preloaded module or a heap size is not meant for it.
    thread ??= new Worker(THREAD, {
      execArgv: [],
      env: {},
      resourceLimits: { maxOldGenerationSizeMb: THREAD_HEAP_MB },
    });
    thread.postMessage(question);
    try {
      return (await once(thread, "message"))[0];
    } catch (error) {
      thread = undefined;
      if (codeOf(error) !== "ERR_WORKER_OUT_OF_MEMORY") throw error;
      return { ok: false, problem: `Checking took over ${THREAD_HEAP_MB} MB. The nesting of the schema is too costly` };
    } finally {
      thread?.unref();
    }
  });
}

/** Its value is the schema as the API's output format, or null where that cannot express it. */
export function checkOutputSchema(schema: JsonSchema): Promise<Verdict<JsonSchema | null>> {
  return ask({ schema }) as Promise<Verdict<JsonSchema | null>>;
}

/** The value in a final answer, if it is JSON that fits the whole schema. */
export async function readOutput(answer: string, schema: JsonSchema): Promise<Verdict> {
  // Without the API's grammar, models like to put a code fence around it.
  const json = answer.trim().replace(/^```\w*\n(.*)```$/s, "$1");
  let value: unknown;
  try {
    value = parseExactJson(json);
  } catch (error) {
    return { ok: false, problem: `It is not JSON: ${messageOf(error)}` };
  }
  if (isTooDeep(value)) return { ok: false, problem: `It is nested more than ${MAX_NESTING} levels deep` };
  const verdict = await ask({ schema, json });
  return verdict.ok ? { ok: true, value } : verdict;
}

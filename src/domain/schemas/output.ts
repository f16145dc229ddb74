import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { Mutex } from "async-mutex";
import { codeOf, messageOf } from "../../util/errors.ts";
import { parseExactJson } from "../../util/exact-json.ts";
import { isTooDeep, MAX_NESTING } from "../../util/json.ts";
import type { JsonSchema } from "./json-schema.ts";

export type Verdict<Value = unknown> = { ok: true; value: Value } | { ok: false; problem: string };

/** Without `json`, the schema itself is checked. */
export interface CheckRequest {
  schema: JsonSchema;
  json?: string;
}

const THREAD = new URL("schema-thread.js", import.meta.url);
const THREAD_HEAP_MB = 128;

const mutex = new Mutex();
/** All checks share one thread, which starts with the first. An idle thread keeps no process alive. */
let thread: Worker | undefined;

function checkInThread(request: CheckRequest): Promise<Verdict> {
  return mutex.runExclusive(async () => {
    // The thread gets none of the process's options, since a preloaded module or a heap size is not meant for it.
    thread ??= new Worker(THREAD, {
      execArgv: [],
      env: {},
      // Without these, Node pipes the thread's output to the streams of a program that embeds Longhaul.
      stdout: true,
      stderr: true,
      resourceLimits: { maxOldGenerationSizeMb: THREAD_HEAP_MB },
    });
    thread.postMessage(request);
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

/** The verdict's value is the schema as the API's output format, or null if that cannot express it. */
export function checkOutputSchema(schema: JsonSchema): Promise<Verdict<JsonSchema | null>> {
  return checkInThread({ schema }) as Promise<Verdict<JsonSchema | null>>;
}

/** Gives the value in a final answer, if the answer is JSON that fits the whole schema. */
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
  const verdict = await checkInThread({ schema, json });
  return verdict.ok ? { ok: true, value } : verdict;
}

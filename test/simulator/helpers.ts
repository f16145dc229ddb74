import Anthropic, { APIError, type ClientOptions } from "@anthropic-ai/sdk";
import { expect, onTestFinished, vi } from "vitest";
import { type SimulatorOptions, says, startSimulator } from "../../src/simulator/index.ts";
import type { Json } from "../../src/simulator/types.ts";

export type { Json };

/** Request parameters, untyped because many tests send what the SDK's types forbid. */
export type Params = Record<string, unknown>;

export const MODEL = "claude-opus-5-5";
export const EDITING_BETA = "context-management-2025-06-27";
export const COMPACTION_BETA = "compact-2026-01-12";
export const BINDING_BETA = "thinking-binding-controls-2026-08-01";
export const MEMORY_TOOL = { type: "memory_20250818", name: "memory" };
export const SEARCH_TOOL = { type: "web_search_20250305", name: "web_search" };
export const CODE_TOOL = { type: "code_execution_20260120", name: "code_execution" };

/** Starts a simulator that closes with the test, and a real client for it. */
export async function start(options: Partial<SimulatorOptions> = {}, clientOptions: ClientOptions = {}) {
  // The SDK reads headers and tracing settings from the environment even when it is given a key.
  for (const name of Object.keys(process.env)) if (name.startsWith("ANTHROPIC_")) vi.stubEnv(name, undefined);
  const simulator = await startSimulator({ model: () => says("Done."), ...options });
  onTestFinished(() => simulator.close());
  const client = new Anthropic({
    apiKey: "dummy",
    baseURL: simulator.url,
    maxRetries: 0,
    timeout: 30_000,
    ...clientOptions,
  });
  const { messages } = client.beta;
  const base = { model: MODEL, messages: [user("Hello")] };
  const body = (params: Params): Json => ({ ...base, max_tokens: 4096, ...params });

  return {
    simulator,
    client,
    create: (params: Params = {}, signal?: AbortSignal): Promise<Json> => messages.create(body(params), { signal }),
    stream: (params: Params = {}) => messages.stream(body(params)),
    count: (params: Params = {}) => messages.countTokens({ ...base, ...params } as Json),
    async events(params: Params = {}): Promise<Json[]> {
      const seen: Json[] = [];
      const stream: Json = await messages.create(body({ ...params, stream: true }));
      for await (const event of stream) seen.push(event);
      return seen;
    },
    /** What the model saw in the latest request. */
    prompt() {
      const prompt = simulator.requests.at(-1)?.prompt;
      if (!prompt) throw new Error("The latest request did not reach the model.");
      return prompt;
    },
  };
}

export async function failure(request: Promise<unknown>): Promise<APIError> {
  try {
    await request;
  } catch (error) {
    if (error instanceof APIError) return error;
    throw error;
  }
  throw new Error("The request succeeded.");
}

/** The message of the 400 that a fresh simulator answers with. */
export async function refusal(params: Params): Promise<string | undefined> {
  const api = await start();
  const error = await failure(api.create(params));
  expect(error).toMatchObject({ status: 400, type: "invalid_request_error" });
  return error.apiMessage;
}

export async function expectAccepted(params: Params): Promise<void> {
  const api = await start();
  expect(await api.create(params)).toMatchObject({ stop_reason: "end_turn" });
}

export function user(...content: Json[]): Json {
  return message("user", content);
}

export function assistant(...content: Json[]): Json {
  return message("assistant", content);
}

function message(role: string, content: Json[]): Json {
  return { role, content: content.map((block) => (typeof block === "string" ? { type: "text", text: block } : block)) };
}

export function tool(name: string, fields: object = {}): Json {
  return { name, input_schema: { type: "object" }, ...fields };
}

export function call(id: string, name = "read", input: object = {}): Json {
  return { type: "tool_use", id, name, input };
}

export function result(id: string, content: Json = "ok"): Json {
  return { type: "tool_result", tool_use_id: id, content };
}

/** Text that counts as exactly this many tokens. */
export function filler(tokens: number, letter = "x"): string {
  return letter.repeat(tokens * 4);
}

/** A text block with a cache breakpoint. */
export function marked(text: string, ttl?: "5m" | "1h"): Json {
  return { type: "text", text, cache_control: { type: "ephemeral", ttl } };
}

/** A task, then one step for each name: a call with the id `t1`, `t2`, ... and a result of 1,000 tokens. */
export function toolLoop(steps: number | string[]): Json[] {
  const names = typeof steps === "number" ? Array<string>(steps).fill("read") : steps;
  const pairs = names.flatMap((name, i) => [
    assistant(call(`t${i + 1}`, name, { path: `input-${i + 1}` })),
    user(result(`t${i + 1}`, `result-${i + 1} `.padEnd(4000, "x"))),
  ]);
  return [user("Task"), ...pairs];
}

export function editing(...edits: object[]): Params {
  return { betas: [EDITING_BETA, COMPACTION_BETA], context_management: { edits } };
}

export function typesOf(items: Json[]): string[] {
  return items.map(({ type }) => type);
}

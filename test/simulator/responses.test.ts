import { APIConnectionError, APIConnectionTimeoutError, APIUserAbortError } from "@anthropic-ai/sdk";
import { describe, expect, test, vi } from "vitest";
import {
  byTurn,
  calls,
  cutToolUse,
  editor,
  fails,
  inOrder,
  type LoggedRequest,
  memory,
  type Reply,
  says,
  text,
  thinking,
  toolUse,
  webSearch,
  webSearchResult,
} from "../../src/simulator/index.ts";
import { assistant, call, failure, filler, MODEL, result, SEARCH_TOOL, start, tool, typesOf, user } from "./helpers.ts";

describe("streaming", () => {
  test("sends each block as a start, its deltas and a stop, with the signature last in its block", async () => {
    const api = await start({ model: () => calls(thinking("Hmm, so"), text("Reading"), toolUse("read", { a: 1 })) });
    const events = await api.events({ thinking: { type: "adaptive", display: "summarized" } });
    const steps = events.map(({ type, index, delta }) => `${delta?.type ?? type} ${index ?? ""}`.trim());
    expect(steps.filter((step, i) => step !== steps[i - 1])).toEqual([
      "message_start",
      ...["content_block_start 0", "thinking_delta 0", "signature_delta 0", "content_block_stop 0"],
      ...["content_block_start 1", "text_delta 1", "content_block_stop 1"],
      ...["content_block_start 2", "input_json_delta 2", "content_block_stop 2"],
      "message_delta",
      "message_stop",
    ]);
  });

  test("reports provisional usage first and totals last", async () => {
    const api = await start({ model: () => says(filler(30)) });
    const events = await api.events({ messages: [user(filler(100))] });
    const input = { input_tokens: 100, cache_creation_input_tokens: 0, cache_read_input_tokens: 0 };
    expect(events[0].message).toMatchObject({ model: MODEL, content: [], stop_reason: null });
    expect(events[0].message.usage).toMatchObject({ ...input, output_tokens: 1, cache_creation: {} });
    expect(events.at(-2)).toEqual({
      type: "message_delta",
      delta: { stop_reason: "end_turn", stop_sequence: null, stop_details: null, container: null },
      usage: { ...input, output_tokens: 30 },
    });
    expect(api.simulator.requests).toMatchObject([
      { status: 200, completed: true, aborted: false, messageId: events[0].message.id, usage: { output_tokens: 30 } },
    ]);
  });

  test("adds up to the same message as a request that does not stream", async () => {
    const cited = { ...text("It rains."), citations: [{ type: "char_location", cited_text: "rain" }] };
    const reply = calls(thinking("Hmm"), cited, { type: "novelty", size: 1 }, toolUse("read", { a: ["é"] }, "t1"));
    const api = await start({ model: () => reply });
    const { content, usage, stop_reason } = await api.create();
    const streamed = await api.stream().finalMessage();
    expect(typesOf(content)).toEqual(["thinking", "text", "novelty", "tool_use"]);
    expect([streamed.content, streamed.usage, streamed.stop_reason]).toEqual([content, usage, stop_reason]);
  });

  test("sends one empty fragment for a call without arguments", async () => {
    const api = await start({ model: () => calls(toolUse("list", {})) });
    const deltas = (await api.events()).filter(({ type }) => type === "content_block_delta");
    expect(deltas.map(({ delta }) => delta.partial_json)).toEqual([""]);
  });

  test("never splits a surrogate pair between deltas", async () => {
    const words = `a${"😀".repeat(40)}`;
    const api = await start({ model: () => says(words) });
    const pieces: string[] = (await api.events()).flatMap(({ delta }) => delta?.text ?? []);
    expect(pieces.length).toBeGreaterThan(1);
    expect(pieces.filter((piece) => !piece.isWellFormed())).toEqual([]);
    expect(pieces.join("")).toBe(words);
  });

  test("a paced stream carries the whole reply", async () => {
    const api = await start({ model: () => ({ ...says("Slowly does it"), deltaDelayMs: 1 }) });
    expect(await api.stream().finalText()).toBe("Slowly does it");
  });
});

describe("stopping", () => {
  test("cuts text at max_tokens and drops what follows", async () => {
    const api = await start({ model: () => calls(text(filler(50)), toolUse("read", {})) });
    expect(await api.create({ max_tokens: 10 })).toMatchObject({
      content: [{ text: filler(10) }],
      stop_reason: "max_tokens",
      usage: { output_tokens: 10 },
    });
  });

  test("counts thinking toward max_tokens", async () => {
    const api = await start({ model: () => calls(thinking(filler(8)), text(filler(8))) });
    expect(await api.create({ max_tokens: 10 })).toMatchObject({
      content: [{ type: "thinking" }, { text: filler(2) }],
      usage: { output_tokens: 10, output_tokens_details: { thinking_tokens: 8 } },
    });
  });

  test.each([
    ["max_tokens", calls(toolUse("write", { path: "a", text: filler(50) }))],
    ["the script", { ...calls(cutToolUse("write", '{"path":"a","text":"xx')), stop_reason: "max_tokens" }],
  ])("a call cut by %s reaches the client without its last field", async (_, reply) => {
    const api = await start({ model: () => reply });
    const message = await api.stream({ max_tokens: 10 }).finalMessage();
    expect(message.stop_reason).toBe("max_tokens");
    expect(message.content).toEqual([expect.objectContaining({ input: { path: "a" } })]);
  });

  test("stops when the output fills the window", async () => {
    const api = await start({ model: () => says(filler(50)), models: { [MODEL]: { window: 100 } } });
    expect(await api.create({ messages: [user(filler(90))] })).toMatchObject({
      stop_reason: "model_context_window_exceeded",
      usage: { output_tokens: 10 },
    });
  });

  test.each([
    [false, "one "],
    [true, "one </a>"],
  ])("stops at the earliest stop sequence (echoStopSequence %s)", async (echoStopSequence, said) => {
    const api = await start({ model: () => says("one </a> two </b>"), echoStopSequence });
    expect(await api.stream({ stop_sequences: ["</b>", "</a>"] }).finalMessage()).toMatchObject({
      content: [{ text: said }],
      stop_reason: "stop_sequence",
      stop_sequence: "</a>",
    });
  });

  test.each([
    [false, "end_turn"],
    [true, "stop_sequence"],
  ])("with stopInThinking %s, a stop sequence in thinking ends in %s", async (stopInThinking, reason) => {
    const api = await start({ model: () => calls(thinking("so END it"), text("Hi")), stopInThinking });
    expect((await api.create({ stop_sequences: ["END"] })).stop_reason).toBe(reason);
  });

  test("passes on a scripted refusal and scripted usage", async () => {
    const refusal = { stop_reason: "refusal", stop_details: { category: "cyber" }, usage: { input_tokens: 77 } };
    const api = await start({ model: () => refusal });
    expect(await api.stream().finalMessage()).toMatchObject({ ...refusal, content: [] });
  });

  test("gives no stop details for a refusal that max_tokens forestalled", async () => {
    const refusal = { ...says(filler(50)), stop_reason: "refusal", stop_details: { category: "cyber" } };
    const api = await start({ model: () => refusal });
    expect(await api.create({ max_tokens: 10 })).toMatchObject({ stop_reason: "max_tokens", stop_details: null });
  });
});

describe("scripts", () => {
  test("the prompt describes the conversation", async () => {
    const api = await start();
    const messages = [
      user("Task"),
      assistant(call("a", "read", { n: 1 })),
      user(result("a", "first")),
      assistant(call("b")),
      user({ ...result("b", [{ type: "text", text: "broken" }]), is_error: true }),
    ];
    await api.create({ system: "Rules", tools: [tool("read")], messages });
    const last = { id: "b", text: "broken", isError: true };
    expect(api.prompt()).toMatchObject({
      system: "Rules",
      tools: [{ name: "read" }],
      task: "Task",
      turn: 2,
      results: [{ id: "a", name: "read", input: { n: 1 }, text: "first", isError: false, cleared: false }, last],
      lastResults: [last],
    });
  });

  test("byTurn gives a retry the same reply, and repeats its last one", async () => {
    const api = await start({ model: byTurn(says("zero"), ({ turn }) => says(`turn ${turn}`)) });
    const later = [user("a"), assistant("b"), user("c"), assistant("d"), user("e")];
    expect(await api.stream().finalText()).toBe("zero");
    expect(await api.stream().finalText()).toBe("zero");
    expect(await api.stream({ messages: later }).finalText()).toBe("turn 2");
  });

  test("inOrder gives a retry the next reply, and repeats its last one", async () => {
    const api = await start({ model: inOrder(says("first"), says("second")) });
    for (const words of ["first", "second", "second"]) expect(await api.stream().finalText()).toBe(words);
  });

  test("a repeated reply gets new call ids", async () => {
    const reply = calls(memory({ command: "view" }), editor({ command: "view" }));
    const api = await start({ model: () => reply });
    const blocks = [...(await api.create()).content, ...(await api.create()).content];
    expect(blocks.slice(0, 2).map(({ name }) => name)).toEqual(["memory", "str_replace_based_edit_tool"]);
    expect(new Set(blocks.map(({ id }) => id)).size).toBe(4);
  });

  test("a search result answers the call that a paused turn left open, and is counted", async () => {
    const paused = { ...calls(webSearch("rain")), stop_reason: "pause_turn" };
    const api = await start({ model: inOrder(paused, calls(webSearchResult(), text("It rains."))) });
    const { content } = await api.create({ tools: [SEARCH_TOOL] });
    expect(await api.create({ tools: [SEARCH_TOOL], messages: [user("Hello"), assistant(...content)] })).toMatchObject({
      content: [{ tool_use_id: content[0].id }, { text: "It rains." }],
      usage: { server_tool_use: { web_search_requests: 1, web_fetch_requests: 0 } },
    });
  });

  test("without recording, onRequest still hears of each request once", async () => {
    const ended: LoggedRequest[] = [];
    const api = await start({ record: false, onRequest: (request) => ended.push(request) });
    await api.count();
    await api.create();
    await api.events();
    await vi.waitFor(() => expect(ended).toMatchObject([{ completed: true }, { completed: true }]));
    expect(api.simulator.requests).toEqual([]);
  });
});

const never = (): Promise<Reply> => new Promise(() => {});
const until = (check: () => void): Promise<void> => vi.waitFor(check, { interval: 5, timeout: 10_000 });

describe("faults", () => {
  test.each([
    [400, "invalid_request_error"],
    [401, "authentication_error"],
    [402, "billing_error"],
    [403, "permission_error"],
    [404, "not_found_error"],
    [409, "conflict_error"],
    [413, "request_too_large"],
    [429, "rate_limit_error"],
    [500, "api_error"],
    [504, "timeout_error"],
    [529, "overloaded_error"],
  ])("http %i has the type %s and does not count as a broken rule", async (status, type) => {
    const api = await start({ model: () => fails({ kind: "http", status }) });
    expect(await failure(api.events())).toMatchObject({ status, type });
    expect(api.simulator.requests).toMatchObject([{ status, completed: false }]);
    expect(api.simulator.rejected).toEqual([]);
  });

  test("http carries the scripted message, code and headers", async () => {
    const details = { message: "Slow down", errorCode: "ramp_limit_exceeded", headers: { "retry-after": "7" } };
    const api = await start({ model: () => fails({ kind: "http", status: 429, ...details }) });
    const error = await failure(api.create());
    expect(error).toMatchObject({ apiMessage: "Slow down", errorCode: "ramp_limit_exceeded" });
    expect(error.headers?.get("retry-after")).toBe("7");
  });

  test("drop closes the socket before any header, and the next request is served", async () => {
    const api = await start({ model: inOrder(fails({ kind: "drop" }), says("Back")) });
    expect(await failure(api.events())).toBeInstanceOf(APIConnectionError);
    expect(api.simulator.requests[0]?.status).toBeUndefined();
    expect(await api.stream().finalText()).toBe("Back");
  });

  test("cut breaks the connection, and the log holds only the provisional usage", async () => {
    const api = await start({ model: () => fails({ kind: "cut" }, says(filler(100))) });
    expect(await failure(api.stream().finalMessage())).toBeInstanceOf(APIConnectionError);
    expect(api.simulator.requests).toMatchObject([
      { status: 200, completed: false, aborted: false, usage: { output_tokens: 1 } },
    ]);
  });

  test("early_end ends cleanly after some deltas", async () => {
    const api = await start({ model: () => fails({ kind: "early_end" }) });
    expect(typesOf(await api.events()).at(-1)).toBe("content_block_delta");
    await expect(api.stream().finalMessage()).rejects.toThrow("stream ended without producing a Message");
  });

  test("stream_error follows some text with an error that has a type and no status", async () => {
    const api = await start({ model: () => fails({ kind: "stream_error" }, says(filler(100))) });
    let heard = "";
    const stream = api.stream().on("text", (delta) => {
      heard += delta;
    });
    expect(await failure(stream.finalMessage())).toMatchObject({ status: undefined, type: "overloaded_error" });
    expect(heard.length).toBeGreaterThan(0);
    expect(heard.length).toBeLessThan(400);
  });

  test("silence sends message_start and nothing more, until the client gives up", async () => {
    const api = await start({ model: () => fails({ kind: "silence" }) }, { streamIdleTimeout: 200 });
    const seen: string[] = [];
    const stream = api.stream().on("streamEvent", ({ type }) => seen.push(type));
    expect(await failure(stream.finalMessage())).toBeInstanceOf(APIConnectionTimeoutError);
    expect(seen).toEqual(["message_start"]);
    await until(() => expect(api.simulator.requests).toMatchObject([{ aborted: true, completed: false }]));
  });

  test("no_headers holds the request open until the client hangs up", async () => {
    const api = await start({ model: () => fails({ kind: "no_headers" }) });
    const controller = new AbortController();
    const error = failure(api.create({}, controller.signal));
    await until(() => expect(api.prompt().task).toBe("Hello"));
    controller.abort();
    expect(await error).toBeInstanceOf(APIUserAbortError);
    await until(() => expect(api.simulator.requests[0]?.aborted).toBe(true));
    expect(api.simulator.requests[0]?.status).toBeUndefined();
  });

  test.each(["cut", "early_end"] as const)("without a stream, %s breaks the body", async (kind) => {
    const api = await start({ model: () => fails({ kind }) });
    await expect(api.create()).rejects.toThrow();
    expect(api.simulator.requests).toMatchObject([{ status: 200, completed: false }]);
  });

  test.each([
    ["overloaded_error", 529],
    ["api_error", 500],
  ])("without a stream, stream_error %s becomes status %i", async (type, status) => {
    const api = await start({ model: () => fails({ kind: "stream_error", type }) });
    expect(await failure(api.create())).toMatchObject({ status, type });
  });

  test("a script that throws gives a 500 and leaves its error in the log", async () => {
    const api = await start({ model: () => Promise.reject(new Error("Lost the plot")) });
    expect(await failure(api.create())).toMatchObject({ status: 500, type: "api_error" });
    expect(api.simulator.requests[0]?.error).toContain("Lost the plot");
  });
});

describe("open requests", () => {
  test("a waiting script holds up nobody, and is told when its client leaves", async () => {
    const api = await start({ model: inOrder(never, says("Next")) });
    const controller = new AbortController();
    const error = failure(api.create({}, controller.signal));
    await until(() => expect(api.prompt().signal.aborted).toBe(false));
    const { signal } = api.prompt();
    expect(await api.stream().finalText()).toBe("Next");
    controller.abort();
    await error;
    await until(() => expect(signal.aborted).toBe(true));
  });

  test("a client that leaves a paced stream is logged as aborted", async () => {
    const api = await start({ model: () => ({ ...says("Very slowly"), deltaDelayMs: 60_000 }) });
    const stream = api.stream();
    stream.once("streamEvent", () => stream.abort());
    expect(await failure(stream.finalMessage())).toBeInstanceOf(APIUserAbortError);
    await until(() => expect(api.simulator.requests).toMatchObject([{ aborted: true, completed: false }]));
  });

  test("closing the simulator breaks them", async () => {
    const api = await start({ model: never });
    const error = failure(api.create());
    await until(() => expect(api.simulator.requests).toHaveLength(1));
    await api.simulator.close();
    expect(await error).toBeInstanceOf(APIConnectionError);
    expect(api.prompt().signal.aborted).toBe(true);
  });
});

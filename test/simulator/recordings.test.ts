import { describe, expect, test } from "vitest";
import { fails, inOrder, recording, says } from "../../src/simulator/index.ts";
import { noRecordings, RECORDINGS } from "../support/needs.js";
import { assistant, editing, failure, type Json, result, SEARCH_TOOL, start, typesOf, user } from "./helpers.ts";

// Streams of the real API, from the vercel/ai repository (Apache-2.0). They are not part of this one.
const load = (name: string) => recording(`${RECORDINGS}${name}.chunks.txt`);

const SEARCH_BLOCKS = ["server_tool_use", "web_search_tool_result", ...Array<string>(19).fill("text")];
const STREAMS: [name: string, events: number, stop: string, blocks: string[], input: number, output: number][] = [
  ["anthropic-text", 11, "end_turn", ["text"], 12, 30],
  ["anthropic-json-tool.1", 8, "tool_use", ["tool_use"], 849, 47],
  ["anthropic-tool-no-args", 10, "tool_use", ["text", "tool_use"], 565, 48],
  ["anthropic-clear-tool-uses.1", 35, "end_turn", ["text"], 859, 122],
  ["anthropic-clear-thinking.1", 21, "end_turn", ["thinking", "text"], 69, 53],
  ["anthropic-compaction.1", 747, "end_turn", ["compaction", "text"], 612, 2819],
  ["anthropic-web-search-tool.1", 120, "end_turn", SEARCH_BLOCKS, 15_665, 795],
  ["anthropic-refusal", 3, "refusal", [], 18, 5],
];

describe.skipIf(noRecordings)("recorded streams", () => {
  test.each(STREAMS)("%s is replayed event for event", async (name, count, stop, blocks, input, output) => {
    const reply = load(name);
    const api = await start({ model: () => reply });
    const events = await api.events();
    expect(events).toHaveLength(count);
    expect(events).toEqual(reply.frames?.filter(({ type }: Json) => type !== "ping"));

    const message = await api.stream().finalMessage();
    const usage = { input_tokens: input, output_tokens: output };
    expect(message).toMatchObject({ stop_reason: stop, usage });
    expect(typesOf(message.content)).toEqual(blocks);
    expect(api.simulator.requests.at(-1)).toMatchObject({ completed: true, messageId: message.id, usage });
  });

  test.each(STREAMS.filter(([, , stop]) => stop !== "refusal"))("%s is accepted back as history", async (name) => {
    const api = await start({ model: inOrder(load(name), says("Accepted")) });
    const { content } = await api.stream().finalMessage();
    const results = content.flatMap((block) => (block.type === "tool_use" ? [result(block.id)] : []));
    const messages = [user("Hello"), assistant(...content), user(...results, "Go on")];
    expect(await api.stream({ messages, tools: [SEARCH_TOOL], ...editing() }).finalText()).toBe("Accepted");
  });

  test("a repeated message_start reaches the client, whose stream helper refuses it", async () => {
    const api = await start({ model: () => load("duplicate-message-start") });
    expect(typesOf(await api.events()).slice(0, 2)).toEqual(["message_start", "message_start"]);
    await expect(api.stream().finalMessage()).rejects.toThrow("Unexpected event order");
  });

  test("a fault can break one", async () => {
    const api = await start({ model: () => fails({ kind: "early_end" }, load("anthropic-text")) });
    expect(typesOf(await api.events()).at(-1)).toBe("content_block_delta");
  });

  test("a request that does not stream cannot be given one", async () => {
    const api = await start({ model: () => load("anthropic-text") });
    expect((await failure(api.create())).apiMessage).toMatch(/does not stream/);
  });
});

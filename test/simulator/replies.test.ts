import { expect, test } from "vitest";
import { cited, codeExecution, madeByCode, webSearch, webSearchResult } from "../../src/simulator/index.ts";
import { PNG } from "../api/helpers.ts";
import {
  assistant,
  CODE_TOOL,
  call,
  editing,
  expectAccepted,
  filler,
  refusal,
  result,
  SEARCH_TOOL,
  start,
  tool,
  user,
} from "./helpers.ts";

const citing = cited("It rains.", { url: "https://example.com/", title: null, cited_text: "Rain." });
const quoting = { type: "text", text: "Rain.", citations: [{ type: "char_location", document_index: 0 }] };
const fromCode = madeByCode(call("t1"), "s1");
const image = { type: "image", source: { type: "base64", media_type: "image/png", data: PNG } };

test.for([
  ["a name of over 200 characters", [call("t1", "x".repeat(201))], result("t1"), /at most 200/],
  ["a citation without its search result", [citing], "On.", /Could not find search result/],
  ["a citation without its document", [quoting], "On.", /document index/],
  [
    "a breakpoint on a call from code",
    [codeExecution("ls", "s1"), { ...fromCode, cache_control: { type: "ephemeral" } }],
    result("t1"),
    /cache_control.*code/,
  ],
  ["an image for a call from code", [codeExecution("ls", "s1"), fromCode], result("t1", [image]), /must be text/],
])("%s is refused", async ([, reply, next, words]) => {
  expect(await refusal({ tools: [CODE_TOOL], messages: [user("Hi"), assistant(...reply), user(next)] })).toMatch(words);
});

test("a citation behind its source is accepted", async () => {
  const document = { type: "document", source: { type: "text", media_type: "text/plain", data: "Rain." } };
  const reply = assistant(webSearch("rain", "s1"), webSearchResult("s1"), citing, quoting);
  await expectAccepted({ tools: [SEARCH_TOOL], messages: [user(document), reply, user("On.")] });
});

test("a web tool that runs code is refused beside the older code execution", async () => {
  const tools = [
    { type: "web_fetch_20260209", name: "web_fetch" },
    { ...CODE_TOOL, type: "code_execution_20250825" },
  ];
  expect(await refusal({ tools })).toContain("runs code of its own");
});

test("with callsInSummary, only instructions that forbid calls get a summary", async () => {
  const api = await start({ callsInSummary: true });
  const summary = async (instructions) => {
    const edit = { type: "compact_20260112", trigger: { type: "input_tokens", value: 50_000 }, instructions };
    const { content } = await api.create({ ...editing(edit), tools: [tool("read")], messages: [user(filler(60_000))] });
    return content[0].content;
  };
  expect(await summary()).toBeNull();
  expect(await summary("Summarize. Do not call a tool.")).toEqual(expect.any(String));
});

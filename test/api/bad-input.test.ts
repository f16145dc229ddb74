import { mkdirSync } from "node:fs";
import { connect } from "node:net";
import { pipeline } from "node:stream/promises";
import iconv from "iconv-lite";
import { expect, test } from "vitest";
import { until } from "../support/until.js";
import { PNG, withoutWorker } from "./helpers.ts";

const edit = (fields) => ({ context_management: { edits: [{ type: "clear_tool_uses_20250919", ...fields }] } });
const CLEAR_THINKING = { type: "clear_thinking_20251015" };
const clearsThinking = { context_management: { edits: [CLEAR_THINKING] } };
const image = (source) => ({
  prompt: [{ type: "image", source: { type: "base64", media_type: "image/png", ...source } }],
});

/** Fields beside a good prompt, and how the message starts. */
const BAD_FIELDS = [
  [{ prompt: undefined }, "prompt: Give text, or a list"],
  [{ prompt: " \n\t" }, "prompt: Give text that is not blank"],
  [{ prompt: 7 }, "prompt: Give text, or a list"],
  [{ prompt: [] }, "prompt: "],
  [{ prompt: [{ type: "text", text: "" }] }, "prompt[0].text: "],
  [{ prompt: [{ type: "tool_result", tool_use_id: "a" }] }, "prompt[0].type: "],
  [image({ type: "url", data: PNG }), "prompt[0].source.type: Send the image itself"],
  [image({ media_type: "image/bmp", data: PNG }), "prompt[0].source.media_type: "],
  [image({ data: `data:image/png;base64,${PNG}` }), "prompt[0].source.data: Give standard base64"],
  [{ prompt: undefined, promt: "Go" }, 'promt: Unknown key. The nearest known key is "prompt"'],
  [{ tools: [{ type: "http" }] }, "tools: Unknown key"],
  [{ agent: "defualt" }, 'agent: There is no agent "defualt". The nearest is "default"'],
  [{ agent: "constructor" }, "agent: There is no agent"],
  ...["", "../up", "a/b", ".git", "a\n", "x".repeat(129)].map((memory) => [{ memory }, "memory: Use up to 128"]),
  [{ memory: true }, "memory: Give the name of a memory store, or false"],
  [{ model: "" }, "model: Give a model id"],
  [{ system: ["Be brief."] }, "system: "],
  [{ max_tokens: 0 }, "max_tokens: "],
  [{ max_tokens: 128_001 }, "max_tokens: claude-opus-5-5 writes at most 128,000"],
  [{ effort: "extreme" }, "effort: "],
  [{ thinking: { type: "on" } }, "thinking.type: "],
  [{ thinking: { type: "disabled" } }, "thinking: claude-opus-5-5 does not accept"],
  [{ model: "claude-haiku-4-5", thinking: { type: "enabled", budget_tokens: 32_000 } }, "thinking: budget_tokens"],
  [{ model: "claude-haiku-4-5", ...clearsThinking }, "context_management: clear_thinking_20251015 needs thinking"],
  [
    { model: "claude-haiku-5-5", thinking: { type: "disabled" }, ...clearsThinking },
    "context_management: clear_thinking_20251015 needs thinking",
  ],
  [
    { context_management: { edits: [{ type: "clear_tool_uses_20250919" }, CLEAR_THINKING] } },
    "context_management.edits[1]: clear_thinking_20251015 must be the first",
  ],
  [{ context_management: {} }, "context_management.edits: Required"],
  [edit({ type: "clear_tool_uses" }), "context_management.edits[0].type: "],
  [edit({ trigger: 30_000 }), "context_management.edits[0].trigger: "],
  [edit({ keep: { type: "tool_uses", value: -1 } }), "context_management.edits[0].keep.value: "],
  [edit({ exclude: [] }), "context_management.edits[0].exclude: Unknown key"],
  [{ limits: { max_steps: 0 } }, "limits.max_steps: "],
  [{ limits: { max_cost_usd: "5" } }, "limits.max_cost_usd: "],
  [{ limits: { max_step: 5 } }, 'limits.max_step: Unknown key. The nearest known key is "max_steps"'],
  ...[0, 101, 1.5, "1"].map((priority) => [{ priority }, "priority: "]),
  ...[-1, 1e12].map((delay_seconds) => [{ delay_seconds }, "delay_seconds: "]),
  [{ metadata: [] }, "metadata: "],
  [{ files: ["a.md"] }, "files: "],
  [{ files: { a: 7 } }, "files.a: Give text"],
  [{ files: { a: { base64: "not base64!" } } }, "files.a.base64: Give standard base64"],
  ...["../a", "a/../../b", "/etc/hosts", "/workspace2/a", "a\\b", "%2e%2e/a", "a\u0000", "a/", "", "."].map((path) => [
    { files: { [path]: "text" } },
    `files[${JSON.stringify(path)}]: `,
  ]),
  [{ files: { ["n".repeat(256)]: "" } }, 'files["nnn'],
  [{ files: { a: "", "./a": "" } }, 'files["./a"]: This is the same file as "a"'],
  [{ files: { "a/b": "", a: "" } }, 'files["a/b"]: "a" is a file'],
];

function expectRefused({ status, body }, start, [wanted, code] = [400, "invalid_request"]) {
  const message = body?.error?.message ?? "";
  expect
    .soft({ status, code: body?.error?.code, start: message.slice(0, start.length) }, message)
    .toEqual({ status: wanted, code, start });
}

async function expectNothingStored({ sql }) {
  for (const table of ["jobs", "messages", "events", "spaces", "contents", "idempotency_keys"]) {
    expect(await sql(`SELECT * FROM ${table}`), table).toEqual([]);
  }
}

const nested = (depth) => `{"prompt":"[[[{{{","metadata":{"a":${"[".repeat(depth - 2)}${"]".repeat(depth - 2)}}}`;

test("a bad field is a 400 that names it, and stores nothing", async () => {
  const site = await withoutWorker();
  for (const [fields, start] of BAD_FIELDS) {
    const body = { prompt: "Go", files: { good: "text" }, ...fields };
    expectRefused(await site.api.post("/v1/jobs", body, { "idempotency-key": "key" }), start);
  }
  await expectNothingStored(site);
});

test("a body or a header that cannot be read is a 400 that says why", async () => {
  const site = await withoutWorker();
  const good = '{"prompt":"Go"}';
  for (const [body, start, headers] of [
    [undefined, "prompt: "],
    ["null", "prompt: "],
    ["[]", "body: "],
    ['{"prompt": "Go",}', "body: This is not valid JSON"],
    ["prompt=Go", "body: This is not valid JSON"],
    [Buffer.from(PNG, "base64"), "body: This is not text"],
    [iconv.encode('{\n"prompt": "Привет"}', "windows-1251"), "body: Line 2 is not valid UTF-8"],
    ['{"prompt":"Go","metadata":{"__proto__":1}}', 'body: The key "__proto__"'],
    [nested(65), "body: It may be nested at most 64 deep (LONGHAUL_MAX_BODY_DEPTH)"],
    [nested(1_000_000), "body: It may be nested at most 64 deep"],
    [good, "Content-Type: ", { "content-type": "json" }],
    [good, "idempotency-key: ", { "idempotency-key": "" }],
    [good, "idempotency-key: ", { "idempotency-key": "k".repeat(256) }],
  ]) {
    expectRefused(await site.api.post("/v1/jobs", body, headers), start);
  }
  await expectNothingStored(site);
  expect((await site.api.post("/v1/jobs", nested(64))).status).toBe(201);
});

test("JSON is read whatever its content type, and however Windows saved it", async () => {
  const { api } = await withoutWorker();
  const json = '{"prompt": "café"}\r\n';
  for (const [body, type] of [
    [json, "application/x-www-form-urlencoded"],
    [json, "text/plain"],
    [json, undefined],
    [`\ufeff${json}`, "application/json"],
    [Buffer.from(`\ufeff${json}`, "utf16le"), "application/json"],
    [Buffer.from(json, "latin1"), "application/json; charset=ISO-8859-1"],
  ]) {
    const job = await api.ok("POST", "/v1/jobs", body, { "content-type": type });
    expect((await api.messages(job))[0].content).toEqual([{ type: "text", text: "café" }]);
  }
});

test("what is too large is a 413 that names the limit and its setting", async () => {
  const site = await withoutWorker({ env: { LONGHAUL_MAX_WORKSPACE_FILES: "2", LONGHAUL_MAX_WORKSPACE_MB: "1" } });
  const MB = 1024 * 1024;
  for (const [fields, message] of [
    [{ prompt: "x".repeat(32 * MB) }, "body: It may have at most 33,554,432 bytes (LONGHAUL_MAX_BODY_MB)."],
    [{ files: { a: "", b: "", c: "" } }, "files: A workspace holds at most 2 files (LONGHAUL_MAX_WORKSPACE_FILES)."],
    [
      { files: { a: "x".repeat(MB), b: "x" } },
      "files: A workspace holds at most 1,048,576 bytes (LONGHAUL_MAX_WORKSPACE_MB).",
    ],
  ]) {
    expectRefused(await site.api.post("/v1/jobs", { prompt: "Go", ...fields }), message, [413, "too_large"]);
  }
  await expectNothingStored(site);
  await site.api.create({ files: { a: "x".repeat(MB), b: "" } });
});

test("a body that is too large is refused at once, and its sender is not cut off", async () => {
  const { api } = await withoutWorker({ env: { LONGHAUL_MAX_BODY_MB: "1" } });
  const body = Buffer.alloc(20_000_000, " ");
  const socket = connect(new URL(api.url).port, "127.0.0.1");
  let answer = "";
  socket.on("data", (chunk) => {
    answer += chunk;
  });
  await pipeline(async function* () {
    yield `POST /v1/jobs HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\ncontent-length: ${body.length}\r\n\r\n`;
    await until(() => answer.endsWith("}}"));
    yield body;
  }, socket);

  expect(answer).toMatch(/^HTTP\/1.1 413 .*at most 1,048,576 bytes/s);
});

test("a memory store that differs from another only in case is a 409", async () => {
  const { api, path } = await withoutWorker();
  await api.create({ memory: "notes" });
  mkdirSync(path("memories/by-hand"));
  for (const memory of ["Notes", "By-Hand"]) {
    expectRefused(await api.post("/v1/jobs", { prompt: "Go", memory }), `memory: "${memory}"`, [409, "name_clash"]);
  }
  expect(await api.all("/v1/jobs")).toHaveLength(1);
});

test("a bad query or path is a 400, and what is not there is a 404", async () => {
  const { api } = await withoutWorker();
  const job = `/v1/jobs/${(await api.create()).id}`;
  for (const [path, start, headers] of [
    ...["0", "1001", "1.5", "ten"].map((limit) => [`/v1/jobs?limit=${limit}`, "limit: Give a whole number"]),
    ["/v1/jobs?status=done", "status: "],
    ["/v1/jobs?state=queued", 'state: Unknown key. The nearest known key is "status"'],
    ...["/v1/jobs", "/v1/agents", "/v1/memories", `${job}/events`].map((list) => [`${list}?cursor=x!`, "cursor: "]),
    ...["-1", "soon"].map((wait) => [`${job}?wait=${wait}`, "wait: "]),
    [`${job}/events`, "last-event-id: ", { "last-event-id": "x" }],
    ["/v1/memories/.git/files", "store: "],
    ["/v1/memories/..%2fdata/files", "store: "],
    ["/v1/memories/default/files/.longhaul/markers.db", "path: "],
    ...["..%2f..%2fdata%2flonghaul.db", "%252e%252e/a", "a%5cb", "a%00"].flatMap((path) => [
      [`/v1/memories/default/files/${path}`, "path: "],
      [`${job}/files/${path}`, "path: "],
    ]),
  ]) {
    expectRefused(await api.get(path, headers), start);
  }

  const missing = [404, "not_found"];
  for (const route of ["", "/messages", "/events", "/files", "/files/a"]) {
    expectRefused(await api.get(`/v1/jobs/job_0${route}`), 'There is no job "job_0"', missing);
  }
  expectRefused(await api.get("/v1/jobs/job_0/events", { accept: "text/event-stream" }), "There is no job", missing);
  expectRefused(await api.post("/v1/jobs/job_0/cancel"), "There is no job", missing);
  expectRefused(await api.get(`${job}/files/a.md`), 'There is no file "a.md"', missing);
  expectRefused(await api.get("/v1/memories/other/files"), 'There is no memory store "other"', missing);
  expectRefused(await api.get("/v1/memories/default/files/a.md"), 'There is no file "a.md"', missing);
  expectRefused(await api.get("/v2/jobs"), "There is no route GET /v2/jobs", missing);
});

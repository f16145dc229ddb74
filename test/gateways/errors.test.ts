import { describe, expect, test } from "vitest";
import { byTurn, calls, editor, fails, inOrder, says, thinking, toolUse } from "../../src/simulator/index.ts";
import { PNG } from "../api/helpers.ts";
import { NO_EDITS, openings, runningLogbook } from "../context/helpers.ts";
import { reader } from "../context/story.js";
import { running } from "../support/installation.ts";
import { runningCases } from "./helpers.ts";

const act = (n) => calls(toolUse("act", { n }));
const gateway = (status, body) => fails({ kind: "gateway", status, body });
const http = (status, message, errorCode) => fails({ kind: "http", status, message, errorCode });
const anthropic = (type, message) => ({ type: "error", error: { type, message } });
const inStream = (data) => ({ ...says("Half"), reshape: ([start]) => [start, data] });

/** Answers step 3 with each of these once. A case is named by words that the user must get to see. */
const atStepThree = (faults) =>
  runningCases(
    Object.fromEntries(
      Object.entries(faults).map(([words, fault]) => [words, inOrder(act(1), act(2), fault, says("Done."))]),
    ),
  );

test("an error that needs the operator pauses the job in the provider's words, and a resume drops nothing", async () => {
  const codes = ["cmek_key_disabled", "cmek_key_network_blocked", "organization_on_hold", "inference_geo_required"];
  const site = await atStepThree({
    ...Object.fromEntries(codes.map((code) => [code, http(400, "The prompt is too long for this key.", code)])),
    "a code of another day": http(400, "It has a code of another day.", "organization_under_review"),
    "Bad key": gateway(200, anthropic("authentication_error", "Bad key")),
    "Top up": gateway(429, { error: { message: "Top up", type: "insufficient_quota", code: "insufficient_quota" } }),
    "Budget has been exceeded": gateway(400, { error: { message: "Budget has been exceeded! Current cost: 10" } }),
    "Insufficient credits": gateway(200, { error: { message: "Insufficient credits", code: 402 } }),
    "This organization has been disabled": http(400, "This organization has been disabled."),
    "Blocked & logged": gateway(400, "<html><style>p{color:red}</style><p>Blocked &amp; logged</p></html>"),
    "Not yours": gateway(403, [{ error: { code: 403, message: "Not yours", status: "PERMISSION_DENIED" } }]),
    "No such route": gateway(404, { detail: "No such route" }),
    "Inner words": gateway(500, {
      error: { message: `Upstream: ${JSON.stringify(anthropic("billing_error", "Inner words"))}` },
    }),
  });
  for (const [words, job] of Object.entries(await site.runAll())) {
    expect(job.pause, words).toEqual({ reason: "provider", message: expect.stringContaining(words) });
    expect(job.pause.message).not.toMatch(/[<{]/);
    expect(await site.api.settled(await site.api.resume(job))).toMatchObject({
      result: "Done.",
      context: { windows: 1 },
    });
    const [refused, again] = site.requestsOf(words).slice(2);
    expect(again.body).toEqual(refused.body);
  }
});

test("an error that passes is retried, whatever its status and shape, and its words are kept", async () => {
  const site = await atStepThree({
    Busy: gateway(200, anthropic("overloaded_error", "Busy")),
    "Bad Gateway": gateway(502, "<html><head><title>502 Bad Gateway</title></head><body>nginx</body></html>"),
    "took too long": gateway(504, { error: "The request took too long, as the prompt took too long to read" }),
    "reset before headers": gateway(503, "upstream connect error or disconnect/reset before headers"),
    "Too many tokens, please wait": gateway(400, {
      __type: "ThrottlingException",
      message: "Too many tokens, please wait",
    }),
    "Rate limit reached": gateway(400, { error: "Rate limit reached for input tokens. Try again in 2s" }),
    "Try again in a minute": http(400, "Try again in a minute", "storage_not_ready"),
    "exceed the limit": http(429, "This request would exceed the limit of 30,000 input tokens per minute."),
    "Upstream went away": inStream('data: {"error":{"message":"Upstream went away","code":502}}\n\n'),
    "plain words": inStream("event: error\ndata: plain words\n\n"),
    "Behind the stream": inStream('{"error":"Behind the stream"}'),
  });
  for (const [words, job] of Object.entries(await site.runAll())) {
    expect(job, words).toMatchObject({ result: "Done.", context: { windows: 1 } });
    expect((await site.api.events(job, "model.retrying")).map(({ data }) => data.message)).toEqual([
      expect.stringContaining(words),
    ]);
  }
});

describe("a request that is too long", () => {
  test("opens a new window, in whatever words it is refused", async () => {
    const wordings = [
      "Input exceeds the max input token limit",
      "Input is too long for requested model.",
      "Too many input tokens. Max input tokens: 8192",
      "The input token count (1196265) exceeds the maximum number of tokens allowed (1048575).",
      "prompt token count of 130000 exceeds the limit of 128000",
      "Please reduce the length of the messages.",
      "Context length exceeded",
      "Your request exceeded model token limit: 262144",
      "the request exceeds the available context size",
      "too many total text bytes: 9100000 > 9000000",
      "Request body is too large",
      "Request exceeds the maximum allowed number of bytes.",
      "total message size 2357044 exceeds limit 2097152",
      "Prompt exceeds max length",
      "Range of input length should be [1, 129024]",
      "The request is too long",
      "The prompt does not fit in the model's context window",
      "Max context tokens exceeded",
    ];
    const inner = anthropic("invalid_request_error", "prompt is too long: 214850 tokens > 200000 maximum");
    const site = await atStepThree({
      ...Object.fromEntries(wordings.map((words) => [words, http(400, words)])),
      "By its code": gateway(400, { error: { message: "By its code", code: "context_length_exceeded" } }),
      "214850 tokens": gateway(400, {
        error: { message: "Provider returned error", metadata: { raw: JSON.stringify(inner) } },
      }),
      "200000 maximum": gateway(500, { error: "Internal server error", details: `400 ${JSON.stringify(inner)}` }),
      "prompt is too long": gateway(200, inner),
      "Entity Too Large": gateway(413, "<h1>413 Request Entity Too Large</h1>"),
    });
    for (const [words, job] of Object.entries(await site.runAll())) {
      expect(job.result, words).toBe("Done.");
      expect(await openings(site.api, job)).toMatchObject([
        { reason: "too_long", message: expect.stringContaining(words) },
      ]);
    }
  });

  test.for([
    "Input exceeds the max input token limit",
    "Input exceeds the context limit of 20k tokens",
    "Input too long: limit 80 KB",
    "Input too long: the limit is 80000 characters",
    "invalid params, context window exceeds limit (2013)",
  ])("for a gateway that goes by its size is refused only once, and later windows stay large: %s", async (words) => {
    const isLarge = ({ messages }) => JSON.stringify(messages).length > 80_000;
    const model = (prompt) => (isLarge(prompt) ? http(400, words) : reader(prompt));
    const site = await runningLogbook({ model, pages: 30 });
    const job = await site.api.run({ ...site.task, ...NO_EDITS });
    expect(job.result).toBe(site.answer);
    expect(job.context.windows).toBeLessThan(10);
    expect(site.simulator.requests.filter(({ status }) => status === 400)).toHaveLength(1);
  });
});

test("a refusal of the job's options fails it, and a resume keeps its steps", async () => {
  const site = await atStepThree({
    "max_tokens: 99999 > 64000": http(
      400,
      "max_tokens: 99999 > 64000, which is the maximum allowed number of output tokens",
    ),
    "context_management: Extra": http(400, "context_management: Extra inputs are not permitted"),
    "anthropic-beta": http(400, "Unexpected value(s) `compact-2026-01-12` for the `anthropic-beta` header."),
  });
  for (const [words, job] of Object.entries(await site.runAll())) {
    expect(job.error).toEqual({ code: "request_rejected", message: expect.stringContaining(words) });
    expect(await site.api.settled(await site.api.resume(job))).toMatchObject({
      result: "Done.",
      context: { windows: 1 },
    });
  }
});

describe("an image that the API cannot read", () => {
  const view = (path) => calls(thinking("Look."), editor({ command: "view", path }));
  const files = { "a.png": { base64: PNG } };
  const pathsOfImages = ({ messages }) =>
    messages.flatMap(({ content }, i) =>
      content.flatMap((block, j) =>
        [block.content]
          .flat()
          .flatMap((inner, k) => (inner?.type === "image" ? `messages.${i}.content.${j}.content.${k}` : [])),
      ),
    );

  test.for([
    ["by its code and place", (paths) => ({ message: "No.", errorCode: "media_processing_failed", paths })],
    ["in words alone", () => ({ message: "Could not process image" })],
  ])("and names %s is replaced by words, and the job goes on", async ([, describe]) => {
    const script = byTurn(view("a.png"), view("a.png"), says("Done."));
    const model = (prompt) => {
      const paths = pathsOfImages(prompt);
      return paths.length > 0 ? fails({ kind: "http", status: 400, ...describe(paths) }) : script(prompt);
    };
    const { api, simulator } = await running({ model });
    const job = await api.run({ files });

    expect(job).toMatchObject({ result: "Done.", context: { windows: 1 } });
    expect(simulator.requests.map(({ status }) => status)).toEqual([200, 400, 200, 200]);
    expect(simulator.requests.at(-1).prompt.lastResults[0].text).toContain("cannot be shown");
    expect(JSON.stringify(await api.results(job))).toContain(PNG);
  });

  test("for one model is shown to another, after a resume and in a fork", async () => {
    const script = byTurn(view("a.png"), view("a.png"), says("Done."));
    const isBlind = (prompt) => prompt.model === "claude-opus-5-5" && pathsOfImages(prompt).length > 0;
    const model = (prompt) => (isBlind(prompt) ? http(400, "This model does not support images") : script(prompt));
    const { api, simulator } = await running({ model, expects: ["refusals"] });
    const job = await api.run({ files, limits: { max_steps: 2 } });
    const other = { model: "claude-sonnet-5-5", limits: { max_steps: 5 } };

    for (const goOn of [() => api.fork(job, { step: 2, ...other }), () => api.resume(job, other)]) {
      expect((await api.settled(await goOn())).result).toBe("Done.");
      expect(pathsOfImages(simulator.requests.at(-1).prompt)).toHaveLength(2);
    }
  });

  test("in the caller's own task is not left out in silence", async () => {
    const refusal = {
      status: 400,
      message: "Corrupt.",
      errorCode: "media_processing_failed",
      paths: ["messages.0.content.0"],
    };
    const { api } = await running({ model: () => fails({ kind: "http", ...refusal }) });
    const prompt = [{ type: "image", source: { type: "base64", media_type: "image/png", data: PNG } }];
    expect((await api.run({ prompt })).error).toMatchObject({
      code: "request_rejected",
      message: expect.stringContaining("Corrupt."),
    });
  });
});

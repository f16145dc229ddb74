import Anthropic from "@anthropic-ai/sdk";
import fc from "fast-check";
import { expect, test } from "vitest";
import { RequestBody } from "../../src/model/request-body.ts";
import { byTurn, calls, memory, says, thinking } from "../../src/simulator/index.ts";
import { endpoint, running } from "../support/installation.ts";

const anyText = fc.oneof(fc.string({ unit: "binary" }), fc.constantFrom("]}", "\ud83d", "\u0000", "é😀".repeat(3000)));
const message = fc.record({ role: fc.constantFrom("user", "assistant"), content: fc.array(anyText, { maxLength: 3 }) });
const parameters = fc.record({ model: fc.constantFrom("a", "b"), system: fc.constantFrom("", 'say "messages":[]}') });
const change = fc.record({
  parameters: fc.option(parameters, { freq: 2 }),
  at: fc.oneof(fc.constant(Number.POSITIVE_INFINITY), fc.nat(6)),
  removed: fc.nat(4),
  added: fc.array(message, { maxLength: 3 }),
});

test("whatever changes between requests, the bytes are those of serializing all of it again", () => {
  const property = fc.property(parameters, fc.array(change, { minLength: 1, maxLength: 12 }), (first, changes) => {
    const body = new RequestBody();
    let [head, messages] = [first, []];
    for (const { parameters, at, removed, added } of changes) {
      head = parameters ?? head;
      messages = messages.toSpliced(at, removed, ...added);
      expect(body.encode(head, messages).toString()).toBe(JSON.stringify({ ...head, messages }));
    }
  });
  fc.assert(property);
});

test("a message is serialized once, however many requests have it", () => {
  let count = 0;
  const body = new RequestBody();
  let messages = [];
  while (messages.length < 50) {
    messages = [...messages, { toJSON: () => ++count }];
    body.encode({ model: "a" }, messages);
  }
  expect(count).toBe(50);
});

test("a job's request is the one that the SDK sends by itself for the stored history", async () => {
  const note = memory({ command: "create", path: "/memories/é.md", file_text: 'A "quote" \\ \u0000 😀\n' });
  const { api, simulator } = await running({ model: byTurn(calls(thinking("So."), note), calls(note), says("Done.")) });
  const job = await api.run({ prompt: "Grüße ]}" });
  const ours = simulator.requests.at(-1);

  const plain = await endpoint((_call, response) => response.end());
  const messages = (await api.messages(job)).slice(0, -1).map(({ role, content }) => ({ role, content }));
  const client = new Anthropic({ apiKey: "dummy-key", baseURL: plain.url });
  await client.beta.messages.create({ ...ours.body, betas: ours.betas, messages });
  const [{ input, headers }] = plain.calls;
  expect(ours.body).toEqual(input);
  for (const name of ["content-type", "content-length", "anthropic-version", "anthropic-beta", "authorization"]) {
    expect([name, ours.headers[name]]).toEqual([name, headers[name] ?? "missing"]);
  }
});

// The cheapest Messages API that will do: it reads the end of a request, and answers after the given milliseconds.

import { once } from "node:events";
import { createServer } from "node:http";
import { callIdOf, MODEL, PAGE_BYTES, pageOf } from "./workload.js";

const END_BYTES = 3 * PAGE_BYTES;
const delayMs = Number(process.argv[2]);
const seen = { requests: 0, finished: 0, problems: [] };
const lastSizes = new Map();

function placeOf(chunks) {
  let first = chunks.length;
  for (let bytes = 0; first > 0 && bytes < END_BYTES; ) bytes += chunks[--first].length;
  const end = Buffer.concat(chunks.slice(first)).subarray(-END_BYTES).toString("latin1");
  const marker = Math.max(end.lastIndexOf('"tool_use_id":"toolu_'), end.lastIndexOf("[job "));
  const [, name, steps, done = 0] = /(?:toolu_|job )(\w+?)_(\d+)(?:_(\d+))?["\]]/.exec(end.slice(marker, marker + 99));
  return { name, steps: Number(steps), step: Number(done) + 1 };
}

/** Every request has to be a page longer than the one before, and a job's last is read whole. */
function checkHistory({ name, steps, step }, chunks) {
  const size = chunks.reduce((sum, { length }) => sum + length, 0);
  if (step > 1 && !(size > lastSizes.get(name) + PAGE_BYTES)) seen.problems.push(`${name}: step ${step} did not grow`);
  lastSizes.set(name, size);
  if (step < steps) return;
  const { messages } = JSON.parse(Buffer.concat(chunks));
  const pages = messages.filter(({ role }) => role === "user").slice(1);
  const isWhole = pages.every(({ content: [result] }, index) => result.content === pageOf(index + 1));
  if (messages.length !== 2 * steps - 1 || !isWhole) seen.problems.push(`${name}: the last request lacks pages`);
  lastSizes.delete(name);
  seen.finished++;
}

function replyTo({ name, steps, step }) {
  const usage = { input_tokens: 10, cache_read_input_tokens: 1000, cache_creation_input_tokens: 0, output_tokens: 1 };
  const message = { id: `msg_${name}_${step}`, type: "message", role: "assistant", model: MODEL, content: [], usage };
  const [block, delta, stop_reason] =
    step < steps
      ? [
          { type: "tool_use", id: callIdOf(name, steps, step), name: "read_page", input: {} },
          { type: "input_json_delta", partial_json: `{"number":${step}}` },
          "tool_use",
        ]
      : [{ type: "text", text: "" }, { type: "text_delta", text: "Done." }, "end_turn"];
  const events = [
    { type: "message_start", message },
    { type: "content_block_start", index: 0, content_block: block },
    { type: "content_block_delta", index: 0, delta },
    { type: "content_block_stop", index: 0 },
    { type: "message_delta", delta: { stop_reason, stop_sequence: null }, usage: { output_tokens: 20 } },
    { type: "message_stop" },
  ];
  return events.map((event) => `event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`);
}

const server = createServer({ keepAliveTimeout: 60_000 }, (request, response) => {
  if (request.method !== "POST") return response.writeHead(404).end();
  const arrivedAt = process.hrtime.bigint();
  const chunks = [];
  request.on("data", (chunk) => chunks.push(chunk));
  request.on("end", () => {
    const place = placeOf(chunks);
    const [start, ...rest] = replyTo(place);
    seen.requests++;
    seen.arrivedAt = String(arrivedAt);
    response.writeHead(200, { "content-type": "text/event-stream" });
    if (delayMs === 0) response.end(start + rest.join(""));
    else {
      // As the real API does, it says that it has begun and then takes its time.
      response.write(start);
      setTimeout(() => response.end(rest.join("")), delayMs);
    }
    checkHistory(place, chunks);
  });
});
await once(server.listen({ port: 0, host: "127.0.0.1", backlog: 4096 }), "listening");

process.on("message", () => process.send(seen));
process.on("disconnect", () => process.exit());
process.send(`http://127.0.0.1:${server.address().port}`);

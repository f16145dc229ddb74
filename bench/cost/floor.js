// A contender: node:http posts bytes that were serialized once, and nothing is parsed or stored.

import { once } from "node:events";
import { Agent, request } from "node:http";
import { text } from "node:stream/consumers";
import { callIdOf, MODEL, pageOf, runJobs, taskOf } from "../support/workload.js";

const url = new URL("/v1/messages", process.argv[2]);
const agent = new Agent({ keepAlive: true });

async function runJob(name, steps) {
  const bytes = Buffer.allocUnsafeSlow(steps * 10_000);
  const task = { role: "user", content: taskOf(name, steps) };
  let length = bytes.write(JSON.stringify({ model: MODEL, stream: true, messages: [task] }).slice(0, -2));
  for (let step = 1; step <= steps; step++) {
    const body = bytes.subarray(0, length + bytes.write("]}", length));
    const [response] = await once(request(url, { method: "POST", agent }).end(body), "response");
    await text(response);
    const id = callIdOf(name, steps, step);
    const call = { role: "assistant", content: [{ type: "tool_use", id, name: "read_page", input: { number: step } }] };
    const result = { role: "user", content: [{ type: "tool_result", tool_use_id: id, content: pageOf(step) }] };
    length += bytes.write(`,${JSON.stringify(call)},${JSON.stringify(result)}`, length);
  }
}

process.on("message", (load) => runJobs(load, (name) => runJob(name, load.steps)).then(() => process.send("done")));
process.send("ready");

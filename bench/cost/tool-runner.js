// A contender: the SDK's tool runner, streaming, with the whole history in each request.

import Anthropic from "@anthropic-ai/sdk";
import { MODEL, readPage, runJobs, taskOf } from "../support/workload.js";

const client = new Anthropic({ apiKey: "dummy", baseURL: process.argv[2] });

async function runJob(name, steps) {
  const messages = [{ role: "user", content: taskOf(name, steps) }];
  const parameters = { model: MODEL, max_tokens: 32_000, messages, tools: [readPage], thread: false, stream: true };
  await client.beta.messages.toolRunner(parameters).runUntilDone();
}

process.on("message", (load) => runJobs(load, (name) => runJob(name, load.steps)).then(() => process.send("done")));
process.send("ready");

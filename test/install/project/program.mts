import { createLonghaul, defineTool, type Longhaul, z } from "longhaul";
import { byTurn, calls, says, startSimulator, toolUse } from "longhaul/testing";
import { add } from "./tools.mjs";

const whoami = defineTool({
  name: "whoami",
  description: "Names the customer.",
  inputSchema: z.object({}),
  run: (_input, { agent, memory, metadata }) => `${agent} ${memory} ${metadata.customer}`,
});

const model = byTurn(calls(toolUse("add", { a: 2, b: 3 }), toolUse("whoami", {})), ({ lastResults }) =>
  says(lastResults.map(({ text }) => text).join(", ")),
);
const simulator = await startSimulator({ model });
const longhaul: Longhaul = await createLonghaul({
  apiKey: "test",
  baseUrl: simulator.url,
  logger: console,
  agents: { support: { limits: { max_steps: 5 }, tools: [add, whoami, { type: "text_editor_20250728" }] } },
});
const { id } = await longhaul.jobs.create({ agent: "support", prompt: "Add.", metadata: { customer: 7 } });
const job = await longhaul.jobs.wait(id);
await longhaul.close();
await simulator.close();
console.log(`Result: ${job.result}`);

export const mistakes = () => [
  // @ts-expect-error
  createLonghaul({ agents: { support: { max_tokens: "many" } } }),
  // @ts-expect-error
  longhaul.jobs.create({ promt: "Add." }),
  // @ts-expect-error
  startSimulator({ model: 5 }),
];

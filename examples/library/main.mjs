import { createInterface } from "node:readline/promises";
import { createLonghaul } from "longhaul";
import { answer, supportAgent } from "./support.mjs";

const orders = new Map([
  ["A-17", { customer: "7", total: "$40", refunded: false }],
  ["A-18", { customer: "8", total: "$95", refunded: false }],
]);

async function approve({ name, input }) {
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const reply = await terminal.question(`Run ${name} ${JSON.stringify(input)}? [y/N] `);
  terminal.close();
  return reply.trim().toLowerCase() === "y";
}

const longhaul = await createLonghaul({ agents: { support: supportAgent(orders) } });
try {
  const request = process.argv[2] ?? "My order arrived broken. Please refund it.";
  const job = await answer(longhaul, { customer: "7", request, approve });
  console.log(job.result ?? job.pause?.message ?? job.error?.message);
} finally {
  await longhaul.close();
}

import assert from "node:assert/strict";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { createLonghaul } from "longhaul";
import { byTurn, calls, says, startSimulator, toolUse } from "longhaul/testing";
import { answer, supportAgent } from "./support.mjs";

/** Customer 7 asks for a refund. The scripted model asks to refund `order`, and then repeats what it was told. */
async function askForRefund(t, { order, isApproved }) {
  const orders = new Map([
    ["A-17", { customer: "7", total: "$40", refunded: false }],
    ["A-18", { customer: "8", total: "$95", refunded: false }],
  ]);
  const model = byTurn(calls(toolUse("refund", { order })), ({ lastResults }) => says(lastResults[0].text));
  const simulator = await startSimulator({ model });
  const folder = await mkdtemp(join(tmpdir(), "support-"));
  const longhaul = await createLonghaul({
    dataDir: join(folder, "data"),
    memoryDir: join(folder, "memories"),
    apiKey: "test",
    baseUrl: simulator.url,
    logger: false,
    agents: { support: supportAgent(orders) },
  });
  t.after(async () => {
    await longhaul.close();
    await simulator.close();
    await rm(folder, { recursive: true });
  });

  const { result } = await answer(longhaul, { customer: "7", request: "Refund it.", approve: () => isApproved });
  return { result, refunded: orders.get(order).refunded };
}

test("an approved refund is paid", async (t) => {
  const outcome = await askForRefund(t, { order: "A-17", isApproved: true });
  assert.deepEqual(outcome, { result: "Refunded $40 for A-17.", refunded: true });
});

test("a denied refund is not paid", async (t) => {
  const outcome = await askForRefund(t, { order: "A-17", isApproved: false });
  assert.deepEqual(outcome, { result: "A person denied this call.", refunded: false });
});

test("another customer's order is out of reach, even with an approval", async (t) => {
  const outcome = await askForRefund(t, { order: "A-18", isApproved: true });
  assert.deepEqual(outcome, { result: "Error: This customer has no order A-18.", refunded: false });
});

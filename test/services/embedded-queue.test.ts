import { cpSync } from "node:fs";
import { pino } from "pino";
import { expect, inject, onTestFinished, test } from "vitest";
import { openEmbedded, templatePath } from "../../src/queue/store-dispatcher.ts";
import { scratchFolder } from "../support/installation.ts";
import { until } from "../support/until.js";

const MB = 1024 * 1024;

async function open() {
  const folder = scratchFolder();
  cpSync(inject("queueTemplate"), templatePath(folder));
  const backend = await openEmbedded(folder, pino({ level: "silent" }));
  onTestFinished(() => backend.close());
  const query = async (text) => (await backend.queue.opts.connection.query(text)).rows[0];
  return { backend, query };
}

test("the embedded queue reclaims its log and dead rows after a few hundred jobs, however soon they come", async () => {
  const { backend, query } = await open();
  const reclaimed = "SELECT redo_lsn - '0/0' AS bytes FROM pg_control_checkpoint()";
  const before = Number((await query(reclaimed)).bytes);
  for (let count = 0; count < 400; count++) await backend.queue.addBulk([{ name: "default", data: {} }]);

  await until(async () => Number((await query(reclaimed)).bytes) > before + 8 * MB);
});

test("an embedded queue that can be read but takes no entry is not ready", async () => {
  const { backend, query } = await open();
  expect(await backend.findProblem()).toBeUndefined();
  await query("ALTER TABLE job ADD CONSTRAINT is_full CHECK (false)");
  expect(await backend.findProblem()).toMatch(/^The embedded queue has failed \(.*is_full.*Restart Longhaul/);
});

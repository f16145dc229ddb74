// Takes each view of the console, light, dark and at a phone's width, into .screenshots/, and the README's again.

import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pino } from "pino";
import { startService } from "../dist/cli/service.js";
import { parseConfig } from "../dist/config/config.js";
import { readSettings } from "../dist/config/settings.js";
import { startSimulator } from "../dist/simulator/index.js";
import { LOOKS, launchBrowser, settled } from "../test/console/browser.js";
import { fillWithSample, sampleConfig, sampleModel } from "../test/console/sample.js";
import { caller } from "../test/support/caller.js";

const folder = mkdtempSync(join(tmpdir(), "longhaul-screenshots-"));
const simulator = await startSimulator({ model: sampleModel, record: false });
const service = await startService({
  settings: readSettings({ ANTHROPIC_API_KEY: "dummy", ANTHROPIC_BASE_URL: simulator.url, LONGHAUL_PORT: "0" }, folder),
  // Its one outside tool waits for an approval that never comes.
  config: parseConfig("longhaul.yaml", JSON.stringify(sampleConfig(simulator.url)), {}),
  log: pino({ level: "error" }),
  api: true,
  worker: true,
});
const browser = await launchBrowser();

async function take(page, address, path) {
  await page.goto(service.url + address);
  await settled(page);
  await page.screenshot({ path, animations: "disabled" });
}

try {
  const views = await fillWithSample(caller(service.url));
  for (const [look, options] of Object.entries(LOOKS)) {
    const page = await browser.newPage(options);
    for (const [name, address] of Object.entries(views)) await take(page, address, `.screenshots/${look}/${name}.png`);
    await page.close();
  }
  const tall = await browser.newPage({ ...LOOKS.light, viewport: { width: 1200, height: 1180 } });
  await take(tall, views.job, "docs/images/job.png");
} finally {
  await browser.close();
  await service.close(0);
  await simulator.close();
  rmSync(folder, { recursive: true, force: true });
}

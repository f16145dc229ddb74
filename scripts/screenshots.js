// Takes each view of the console, light, dark and at a phone's width, into .screenshots/, and those of the docs again.

import { LOOKS, settled } from "../test/console/browser.js";
import { fillWithSample, sampleConfig, sampleModel } from "../test/console/sample.js";
import { startSite } from "../test/console/site.js";
import { startEndpoint } from "../test/support/endpoint.js";

async function takeAll(context, addressOf) {
  const page = await context.newPage();
  for (const [path, address] of Object.entries(addressOf)) {
    await page.goto(address);
    await settled(page);
    await page.screenshot({ path, animations: "disabled" });
  }
  await context.close();
}

const supplier = await startEndpoint();
const site = await startSite({ model: sampleModel, config: sampleConfig(supplier.url) });
try {
  const views = await fillWithSample(site.api);
  const sized = (height) => site.newUser({ ...LOOKS.light, viewport: { width: 1200, height } });
  await takeAll(await sized(960), { "docs/images/job.png": views.job });
  await takeAll(await sized(860), { "docs/images/steps.png": views["job-step"] });
  for (const [look, options] of Object.entries(LOOKS)) {
    const named = Object.entries(views).map(([name, address]) => [`.screenshots/${look}/${name}.png`, address]);
    await takeAll(await site.newUser(options), Object.fromEntries(named));
    await takeAll(await site.newVisitor(options), { [`.screenshots/${look}/sign-in.png`]: "/" });
  }
} finally {
  await site.close();
  await supplier.close();
}

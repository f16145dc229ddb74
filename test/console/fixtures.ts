import axe from "axe-core";
import { test as base, expect } from "vitest";
import { startEndpoint } from "../support/endpoint.js";
import { noBrowser } from "../support/needs.js";
import { LOOKS, settled } from "./browser.js";
import { fillWithSample, sampleConfig, sampleModel } from "./sample.js";
import { startSite } from "./site.js";

const TIMEOUT_MS = 20_000;
/** A spinner keeps the browser drawing, which takes most of a core. */
const LOOK = { ...LOOKS.light, reducedMotion: "reduce" };
const PER_FILE = { scope: "file" };
const scripts = new Map();

/** Has `model` answer the jobs with this task, and returns the task. */
export function scripted(task, model) {
  scripts.set(task, model);
  return task;
}

const model = (prompt) => ([...scripts].find(([task]) => prompt.task.startsWith(task))?.[1] ?? sampleModel)(prompt);

/** A test fails if its page threw, broke the content security policy or asked another host for anything. */
function watch(page, origin) {
  const problems = [];
  page.setDefaultTimeout(TIMEOUT_MS);
  page.on("pageerror", ({ message }) => problems.push(message));
  page.on("console", (message) => {
    // The browser logs every refusal, also those that the console expects and explains.
    const isRefusal = /^Failed to load resource: .*(status of 4|DISCONNECTED)/.test(message.text());
    if (message.type() === "error" && !isRefusal) problems.push(message.text());
  });
  page.on("request", (request) => new URL(request.url()).origin === origin || problems.push(request.url()));
  return problems;
}

const withFixtures = base.extend({
  /** Stands for the operator's service behind the tool `place_order`, and for any other host. */
  outside: [
    // biome-ignore lint/correctness/noEmptyPattern: Vitest reads what a fixture needs from this pattern
    async ({}, use) => {
      const visits = [];
      const endpoint = await startEndpoint(undefined, (response) => {
        visits.push(response.req.url);
        response.end();
      });
      await use({ ...endpoint, visits });
      await endpoint.close();
    },
    PER_FILE,
  ],
  site: [
    async ({ outside }, use) => {
      const site = await startSite({ model, config: sampleConfig(outside.url) });
      await use(site);
      await site.close();
      expect(site.simulator.rejected).toEqual([]);
      expect(site.service.stdout).not.toMatch(/"level":(50|60|"error"|"fatal")/);
    },
    PER_FILE,
  ],
  api: [({ site }, use) => use(site.api), PER_FILE],
  /** Maps the name of each view of the sample to its address. */
  views: [async ({ api }, use) => use(await fillWithSample(api)), PER_FILE],
  user: [async ({ site }, use) => use(await site.newUser(LOOK)), PER_FILE],
  async page({ site, user }, use) {
    const page = await user.newPage();
    const problems = watch(page, site.url);
    await use(page);
    await page.close();
    expect(problems).toEqual([]);
  },
  /** A page that has not signed in. */
  async stranger({ site }, use) {
    const visitor = await site.newVisitor(LOOK);
    const page = await visitor.newPage();
    const problems = watch(page, site.url);
    await use(page);
    await visitor.close();
    expect(problems).toEqual([]);
  },
});

export const test = withFixtures.skipIf(noBrowser);

export const eventually = (look) => expect.poll(look, { timeout: TIMEOUT_MS, interval: 25 });
export const textOf = (locator) => eventually(async () => (await locator.allInnerTexts()).join("\n"));

export const button = (within, name) => within.getByRole("button", { name, exact: true });
export const link = (within, name) => within.getByRole("link", { name, exact: true });
export const step = (page, number) => page.locator(`.steps > [data-index="${number}"]`);
export const statusOf = (page) => textOf(page.locator(".lead [role=status]"));
export const addressOf = (page) => eventually(() => page.url().replace(/^http:\/\/[^/]+/, ""));

export async function open(page, address) {
  await page.goto(address);
  await settled(page);
}

/** Presses a button that opens a dialog, fills in the fields by their labels, and sends it. */
export async function throughDialog(opener, fields = {}) {
  await opener.click();
  const dialog = opener.page().getByRole("dialog");
  for (const [label, value] of Object.entries(fields)) await dialog.getByLabel(label, { exact: true }).fill(value);
  await dialog.locator("[type=submit]").click();
  await dialog.waitFor({ state: "detached" });
}

/** Returns what axe finds on the page, by all its rules or only by `rules`. */
export async function violations(page, rules) {
  if (!(await page.evaluate(() => "axe" in window))) await page.evaluate(axe.source);
  const options = { preload: false, resultTypes: ["violations"], ...(rules && { runOnly: rules }) };
  return page.evaluate(async (given) => {
    const found = await window.axe.run(given);
    return found.violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`));
  }, options);
}

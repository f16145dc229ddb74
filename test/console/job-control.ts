import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { byTurn, calls, inOrder, says, toolUse } from "../../dist/simulator/index.js";
import { until } from "../support/until.js";
import { addressOf, button, link, open, scripted, statusOf, step, test, textOf, throughDialog } from "./fixtures.ts";

const order = (part) => toolUse("place_order", { part });
const lastWords = ({ messages }) => messages.at(-1).content.findLast(({ type }) => type === "text").text;

test("approving runs a call, and denying gives the model the reason", async ({ page, api, outside }) => {
  const prompt = scripted("Buy two parts.", byTurn(calls(order("lamp"), order("yacht")), says("One is bought.")));
  const job = await api.run({ prompt, agent: "buyer" });
  const decision = (part) => page.locator(".decision", { hasText: part });
  await open(page, `/jobs/${job.id}`);
  await button(decision("lamp"), "Approve").click();
  await decision("lamp").waitFor({ state: "detached" });
  await decision("yacht").getByLabel("Reason for denying").fill("Too dear.");
  await button(decision("yacht"), "Deny").click();

  await statusOf(page).toBe("Completed");
  await textOf(step(page, 1).locator(".badge")).toBe("Approved\nDenied");
  expect(outside.calls.map(({ input }) => input)).toEqual([{ part: "lamp" }]);
  expect((await api.results(job))[1]).toMatchObject({ is_error: true, content: expect.stringContaining("Too dear.") });
});

test("a call of a child is decided on its parent's page", async ({ page, api }) => {
  const prompt = scripted("Buy a wick.", byTurn(calls(order("wick")), says("Bought.")));
  const delegating = byTurn(calls(toolUse("delegate", { agent: "buyer", prompt })), says("My child bought it."));
  const job = await api.create({ prompt: scripted("Have a wick bought.", delegating), agent: "planner" });
  await page.goto(`/jobs/${job.id}`);
  await statusOf(page).toBe("Child needs you");
  await textOf(page.locator(".callout")).toMatch(/in a child job of the agent buyer.*wick/s);
  await button(page, "Approve").click();
  await textOf(page.locator(".result")).toContain("My child bought it.");
});

test("a job is cancelled, resumed, and continued with a message", async ({ page, api }) => {
  let isAsked = false;
  const model = inOrder(
    () => {
      isAsked = true;
      return new Promise(() => {});
    },
    says("Back again."),
    (prompt) => says(`You said: ${lastWords(prompt)}`),
  );
  const job = await api.create({ prompt: scripted("Wait for me.", model) });
  await until(() => isAsked);
  await open(page, `/jobs/${job.id}`);
  await textOf(step(page, 1)).toContain("Waiting for the model");
  await throughDialog(button(page, "Cancel"));
  await statusOf(page).toBe("Cancelled");

  await throughDialog(button(page, "Resume"));
  await textOf(step(page, 1)).toContain("Back again.");
  await statusOf(page).toBe("Completed");

  await page.getByLabel("Message").fill("One more thing.");
  await page.keyboard.press("Control+Enter");
  await textOf(step(page, 2)).toContain("You said: One more thing.");
  expect(await page.getByLabel("Message").inputValue()).toBe("");
});

test("a job at its limit opens at the top, and resumes with a higher one", async ({ page, api }) => {
  const job = await api.run({ prompt: "Check the tides.", limits: { max_steps: 3 } });
  await open(page, `/jobs/${job.id}`);
  await textOf(page.locator(".callout")).toContain("At its limit");
  expect(await page.evaluate(() => scrollY)).toBe(0);
  await throughDialog(button(page, "Resume"), { "Step limit": "5" });
  await textOf(page.locator(".callout")).toContain("has taken 5 steps");
});

test("a fork goes on after the chosen step, and can be erased", async ({ page, api }) => {
  const model = byTurn(says("By sea."), (prompt) => says(`Then: ${lastWords(prompt)}`));
  const job = await api.run({ prompt: scripted("Pick a way.", model) });
  await open(page, `/jobs/${job.id}`);
  await throughDialog(button(page, "Fork after step 1"), { "New instruction": "Go by land." });
  await textOf(step(page, 2)).toContain("Then: Go by land.");
  expect(await link(page, "Forked after step 1").getAttribute("href")).toBe(`/jobs/${job.id}?step=1`);

  const fork = new URL(page.url()).pathname;
  await throughDialog(button(page, "Erase"));
  await addressOf(page).toBe("/");
  expect((await api.get(`/v1${fork}`)).status).toBe(404);
  expect((await api.job(job)).steps).toBe(1);
});

test("a job's files are shown and downloaded, whatever their names and bytes", async ({ page, api }) => {
  const bytes = Buffer.from([137, 80, 0, 255, 13, 10]);
  const files = {
    "maps/50% #1?.txt": "North\nSouth\n",
    "maps/coast.png": { base64: bytes.toString("base64") },
    "maps/notepad.txt": { base64: Buffer.from("\ufeffCôte\r\nCafé", "utf16le").toString("base64") },
  };
  const job = await api.run({ prompt: "Route by these maps.", files });
  await open(page, `/jobs/${job.id}/files`);
  await link(page, "50% #1?.txt").click();
  await textOf(page.locator(".lines span")).toBe("North\nSouth");
  await link(page, "notepad.txt").click();
  await textOf(page.locator(".lines span")).toBe("Côte\nCafé");

  await link(page, "coast.png").click();
  await textOf(page.locator(".empty")).toContain("This file is not text");
  const [download] = await Promise.all([page.waitForEvent("download"), button(page, "Download").click()]);
  expect([download.suggestedFilename(), readFileSync(await download.path())]).toEqual(["coast.png", bytes]);
});

import { expect, onTestFinished } from "vitest";
import { says } from "../../dist/simulator/index.js";
import { LOOKS } from "./browser.js";
import { button, eventually, open, scripted, statusOf, test, textOf, throughDialog, violations } from "./fixtures.ts";

const noticeOf = (page) => page.getByRole("region", { name: "Queue" });
const isPaused = async (api) => (await api.ok("GET", "/v1/queue")).paused;
/** The service is shared, so a test that fails must not leave it paused. */
const resumeAfterwards = (api) => onTestFinished(() => api.ok("POST", "/v1/queue/resume"));

test("the jobs page pauses the queue, and the notice on another page resumes it", async ({ page, api }) => {
  resumeAfterwards(api);
  await open(page, "/");
  await throughDialog(button(page, "Pause queue"));
  await textOf(noticeOf(page)).toContain("The queue is paused");
  expect([await isPaused(api), await button(page, "Pause queue").count()]).toEqual([true, 0]);

  const job = await api.create({ prompt: scripted("Wait for the queue.", () => says("My turn has come.")) });
  await open(page, `/jobs/${job.id}`);
  await statusOf(page).toBe("Queued");
  await button(noticeOf(page), "Resume queue").click();
  await statusOf(page).toBe("Completed");
  await eventually(() => noticeOf(page).count()).toBe(0);
  expect(await isPaused(api)).toBe(false);
});

test("the notice comes and goes by itself when someone else pauses and resumes", async ({ page, api }) => {
  resumeAfterwards(api);
  await open(page, "/schedules/new");
  await page.getByLabel("Task").fill("Half a thought");
  await api.ok("POST", "/v1/queue/pause");
  await textOf(noticeOf(page)).toContain("The queue is paused");

  expect(await violations(page)).toEqual([]);
  await page.emulateMedia({ colorScheme: "dark" });
  await page.setViewportSize(LOOKS.phone.viewport);
  await eventually(() => page.locator("html").getAttribute("data-theme")).toBe("dark");
  expect(await violations(page, ["color-contrast"])).toEqual([]);
  expect(await page.evaluate(() => document.documentElement.scrollWidth - innerWidth)).toBeLessThanOrEqual(0);

  await api.ok("POST", "/v1/queue/resume");
  await eventually(() => noticeOf(page).count()).toBe(0);
  expect(await page.getByLabel("Task").inputValue()).toBe("Half a thought");
});

test("a resume that is refused says why, and can be tried again", async ({ page, api }) => {
  resumeAfterwards(api);
  await api.ok("POST", "/v1/queue/pause");
  await open(page, "/memory");
  const error = { code: "forbidden", message: "The proxy allows no changes." };
  await page.route("**/v1/queue/resume", (route) => route.fulfill({ status: 403, json: { error } }), { times: 1 });

  await button(page, "Resume queue").click();
  await textOf(noticeOf(page).getByRole("alert")).toBe(error.message);
  await button(page, "Resume queue").click();
  await eventually(() => noticeOf(page).count()).toBe(0);
});

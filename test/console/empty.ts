import { expect } from "vitest";
import { link, open, test, textOf, violations } from "./fixtures.ts";

test("a new installation says what to do first, in each list", async ({ page }) => {
  const empty = page.locator(".empty");
  await open(page, "/");
  await textOf(empty).toMatch(/No jobs yet.*longhaul run/s);
  expect(await violations(page)).toEqual([]);
  await link(page, "Memory").click();
  await textOf(empty).toContain("No memory stores yet");
  await link(page, "Schedules").click();
  await textOf(empty).toContain("No schedules yet");
});

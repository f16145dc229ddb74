import { expect } from "vitest";
import { addressOf, button, link, open, test, textOf, throughDialog } from "./fixtures.ts";

test("a schedule is made with its rule in words, and a wrong rule is explained", async ({ page, api }) => {
  await open(page, "/schedules");
  await link(page, "New schedule").click();
  await page.getByLabel("Name").fill("tides@north");
  await page.getByLabel("Task").fill("Route the supply boat.");
  await page.getByLabel("Time zone").fill("Europe/Oslo");
  await page.getByLabel("Cron rule").fill("61 * * * *");
  await button(page, "Save").click();
  await textOf(page.getByRole("alert")).toContain("cron");

  await page.getByLabel("Cron rule").fill("30 6 29 2 *");
  await button(page, "Save").click();
  await textOf(page.getByRole("row", { name: "tides@north" })).toMatch(/At 06:30, on day 29.*Europe\/Oslo.*None yet/s);
  expect(await api.ok("GET", "/v1/schedules/tides@north")).toMatchObject({
    cron: "30 6 29 2 *",
    job: { prompt: "Route the supply boat." },
  });
  await link(page, "tides@north").click();
  await textOf(page.locator("h1")).toBe("tides@north");
});

test("editing a schedule keeps what the form has no field for, and deleting ends it", async ({ page, api }) => {
  const route = "/v1/schedules/stock";
  const job = { prompt: "Route the oil.", files: { "oil.txt": "40 l" }, priority: 7, limits: { max_steps: 9 } };
  await api.ok("PUT", route, { cron: "0 0 29 2 *", job });
  await open(page, "/schedules/stock/edit");
  await page.getByLabel("Task").fill("Route the wicks.");
  await button(page, "Save").click();
  await addressOf(page).toBe("/schedules");
  expect((await api.ok("GET", route)).job).toMatchObject({ ...job, prompt: "Route the wicks." });

  await link(page, "stock").click();
  await throughDialog(button(page, "Delete"));
  await addressOf(page).toBe("/schedules");
  expect((await api.get(route)).status).toBe(404);
});

import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { says } from "../../dist/simulator/index.js";
import { addressOf, button, link, open, scripted, statusOf, test, textOf } from "./fixtures.ts";

test("jobs that wait for a person come first, and the list is live", async ({ page, api, views }) => {
  await open(page, views.jobs);
  const [waiting, others] = [page.getByRole("table").first(), page.getByRole("table").last()];
  await textOf(waiting.locator("tbody tr")).toMatch(/^Needs approval\s+Order the lens.*At its limit\s+Check every/s);
  await textOf(others.getByRole("row", { name: "Read the 24" })).toMatch(/^Completed.*\t28\t\$0\.\d+\t(now|.* ago)$/s);

  await api.run({ prompt: "Route the newest trip." });
  await textOf(others.locator("tbody tr").first()).toMatch(/^Completed\s+Route the newest trip/);
});

test("filters narrow the list, and are part of its address", async ({ page, views }) => {
  const titles = () => textOf(page.locator(".row-link"));
  await open(page, views.jobs);
  await link(page, "Failed").click();
  await titles().toBe("Translate the maker's manual for the fog signal.");
  await page.getByLabel("Agent").selectOption("planner");
  await addressOf(page).toBe("/?status=failed&agent=planner");
  await textOf(page.locator(".empty")).toContain("No job fits these filters");
  await link(page, "All").click();
  await titles().toBe("Plan the repair trips.");
  await page.goBack();
  await link(page, "Show all jobs").click();

  await page.getByLabel("Job id").fill(views.job.slice("/jobs/".length, -4));
  await page.keyboard.press("Enter");
  await titles().toMatch(/^Read the 24[^\n]*$/);
});

test("the form starts a job with files and a folder, byte for byte", async ({ page, api, site }) => {
  const folder = join(site.folder, "plans");
  mkdirSync(join(folder, ".git"), { recursive: true });
  for (const name of ["tower.md", ".env", ".git/config"]) writeFileSync(join(folder, name), name);
  const files = { "notes.txt": Buffer.from("\ufeffSkärgård\r\n"), "chart.bin": Buffer.from([0, 255, 128, 10]) };
  const picked = Object.entries({ ...files, "unwanted.txt": Buffer.from("no") });
  const prompt = scripted("Look at these plans.", () => says("I have seen them."));

  await open(page, "/");
  await link(page, "New job").click();
  await page.getByLabel("Task").fill(prompt);
  await page.getByLabel("Add files").setInputFiles(picked.map(([name, buffer]) => ({ name, buffer, mimeType: "" })));
  await page.getByLabel("Add a folder").setInputFiles(folder);
  await textOf(page.locator(".picker [role=status]")).toMatch(/^4 files.*Left out 2 files of .git and .env/);
  await button(page, "Remove unwanted.txt").click();
  await page.getByLabel("Step limit").fill("7");

  await page.getByLabel("Memory store").fill("no/such name");
  await button(page, "Start the job").click();
  await textOf(page.getByRole("alert")).toContain("memory");
  await page.getByLabel("Memory store").fill("plans");
  await button(page, "Start the job").click();
  await statusOf(page).toBe("Completed");

  const job = `/v1${new URL(page.url()).pathname}`;
  expect(await api.ok("GET", job)).toMatchObject({ title: prompt, memory: "plans", limits: { max_steps: 7 } });
  expect((await api.all(`${job}/files`)).map(({ path }) => path)).toEqual(["chart.bin", "notes.txt", "plans/tower.md"]);
  for (const [name, bytes] of Object.entries(files))
    expect((await api.get(`${job}/files/${name}`)).bytes).toEqual(bytes);
});

import { expect } from "vitest";
import { addressOf, button, eventually, statusOf, test, textOf, violations } from "./fixtures.ts";
import { TOKEN } from "./site.js";

async function signIn(page, token) {
  await page.getByLabel("LONGHAUL_TOKEN").fill(token);
  await page.keyboard.press("Enter");
}

test("signing in leads to the page that was asked for, until the person signs out", async ({ stranger, views }) => {
  await stranger.goto(views["job-step"]);
  await signIn(stranger, "wrong");
  await textOf(stranger.getByRole("alert")).toBe("That is not the token.");
  for (const colorScheme of ["dark", "light"]) {
    await stranger.emulateMedia({ colorScheme });
    expect(await violations(stranger)).toEqual([]);
  }
  await signIn(stranger, TOKEN);
  await addressOf(stranger).toBe(views["job-step"]);
  await statusOf(stranger).toBe("Completed");
  expect(await stranger.evaluate(() => [document.cookie, localStorage.length])).toEqual(["", 0]);

  await button(stranger, "Sign out").click();
  await stranger.getByRole("heading", { name: "Sign in to Longhaul" }).waitFor();
  expect((await stranger.request.get("/v1/jobs")).status()).toBe(401);
});

test("when a sign-in ends, the page asks for the token and keeps what was typed", async ({ stranger }) => {
  await stranger.goto("/jobs/new");
  await signIn(stranger, TOKEN);
  await stranger.getByLabel("Task").fill("Route it after signing in.");
  await stranger.getByLabel("Step limit").waitFor();
  await stranger.context().clearCookies();

  const dialog = stranger.getByRole("dialog", { name: "Sign in again" });
  await dialog.waitFor();
  expect([await stranger.getByLabel("Task").isVisible(), await stranger.title()]).toEqual([
    false,
    "Sign in · Longhaul",
  ]);
  await signIn(stranger, "wrong");
  await textOf(dialog.getByRole("alert")).toBe("That is not the token.");
  await signIn(stranger, TOKEN);
  await eventually(() => dialog.count()).toBe(0);
  await button(stranger, "Start the job").click();
  await textOf(stranger.locator("h1")).toBe("Route it after signing in.");
});

test("after signing out, no open tab, Back button or copy of the cookie shows data", async ({ stranger, api }) => {
  const SECRET = "The keeper's salary";
  const job = await api.create({ prompt: SECRET, delay_seconds: 3600 });
  await api.ok("PUT", "/v1/memories/payroll/files/pay.md", SECRET);
  const context = stranger.context();
  // The dashboard's lists name a job by its id, and leave its task out.
  const showsData = (page) =>
    eventually(() => page.content().catch(() => "")).toContain(page.url().includes("/queues") ? job.id : SECRET);
  const asksForToken = (page) => page.getByRole("heading", { name: "Sign in to Longhaul" }).waitFor();
  const addresses = [`/jobs/${job.id}`, "/queues/queue/jobs?status=delayed", "/memory/payroll/edit?path=pay.md"];

  const tab = await context.newPage();
  await tab.goto(addresses[0]);
  await signIn(tab, TOKEN);
  await showsData(tab);
  const visited = [`/v1/jobs/${job.id}`, "/queues/api/queues?activeQueue=jobs&status=delayed", ...addresses];
  for (const address of visited) {
    await tab.goto(address);
    await showsData(tab);
  }
  const others = await Promise.all(addresses.map(() => context.newPage()));
  for (const [index, page] of others.entries()) {
    await page.goto(addresses[index]);
    await showsData(page);
  }
  await others[2].getByLabel("Text").pressSequentially("Not saved.");
  const reference = await context.newPage();
  await reference.goto("/docs");
  await reference.getByText("/v1/jobs").first().waitFor();
  const [{ name, value }] = await context.cookies();

  await tab.goto("/schedules");
  await button(tab, "Sign out").click();
  for (const page of [tab, reference, ...others]) await asksForToken(page);
  for (const address of ["/schedules", ...visited.toReversed()]) {
    await tab.goBack();
    await addressOf(tab).toBe(address);
    await asksForToken(tab);
  }
  expect((await stranger.request.get("/v1/jobs", { headers: { cookie: `${name}=${value}` } })).status()).toBe(401);
  await api.ok("POST", `/v1/jobs/${job.id}/cancel`);
});

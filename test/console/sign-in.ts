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
  await button(stranger, "Start the job").click();

  const dialog = stranger.getByRole("dialog", { name: "Sign in again" });
  await signIn(stranger, "wrong");
  await textOf(dialog.getByRole("alert")).toBe("That is not the token.");
  await signIn(stranger, TOKEN);
  await eventually(() => dialog.count()).toBe(0);
  await button(stranger, "Start the job").click();
  await textOf(stranger.locator("h1")).toBe("Route it after signing in.");
});

import { expect } from "vitest";
import { LOOKS, settled } from "./browser.js";
import { addressOf, button, eventually, link, open, step, test, textOf, violations } from "./fixtures.ts";

const overflowOf = (page) => page.evaluate(() => document.documentElement.scrollWidth - innerWidth);
const themeOf = (page) => eventually(() => page.evaluate(() => getComputedStyle(document.body).colorScheme));
const hasFocus = (locator) => locator.evaluate((element) => element === document.activeElement);

async function tabTo(locator) {
  for (let presses = 0; presses < 60; presses++) {
    if (await hasFocus(locator)) return;
    await locator.page().keyboard.press("Tab");
  }
  throw new Error(`Tab does not reach ${locator}`);
}

test("each view has its own address, passes axe in light and dark, and fits a phone", async ({ page, api, views }) => {
  const found = [];
  await open(page, "/schedules/new");
  for (const [name, address] of Object.entries(views)) {
    const note = (look, problems) => found.push(...problems.map((problem) => `${name}, ${look}: ${problem}`));
    expect((await api.get(address)).text, address).toContain('<div id="root">');
    // Loading the page and axe again for each view would double the time.
    await page.evaluate((to) => history.pushState(null, "", to), address);
    await settled(page);
    note("light", [...(await page.getByRole("alert").allInnerTexts()), ...(await violations(page))]);

    await page.emulateMedia({ colorScheme: "dark" });
    await page.setViewportSize(LOOKS.phone.viewport);
    await themeOf(page).toBe("dark");
    await settled(page);
    note("dark phone", await violations(page, ["color-contrast", "link-in-text-block", "scrollable-region-focusable"]));
    if ((await overflowOf(page)) > 0) note("dark phone", ["it scrolls sideways"]);

    await page.emulateMedia({ colorScheme: "light" });
    await page.setViewportSize(LOOKS.light.viewport);
    await themeOf(page).toBe("light");
  }
  expect(found).toEqual([]);
}, 180_000);

test("an address that names nothing says so, and leads back", async ({ page }) => {
  for (const [address, words, back] of [
    ["/jobs/job_0", "There is no such job", "/"],
    ["/memory/nowhere", "There is no such memory store", "/memory"],
    ["/schedules/never/edit", "There is no such schedule", "/schedules"],
    ["/schedules/a/b/c", "There is no such page", "/"],
  ]) {
    await page.goto(address);
    await textOf(page.locator("h1")).toBe(words);
    expect(await page.locator(".empty .button").getAttribute("href")).toBe(back);
  }
});

test("the top bar links to the queue and the API, and a chosen theme outlasts a reload", async ({ page, api }) => {
  await open(page, "/");
  for (const [name, address] of Object.entries({ Queues: "/queues", API: "/docs" })) {
    expect(await link(page, name).getAttribute("href")).toBe(address);
    expect((await api.get(address)).status).toBe(200);
  }
  await button(page, "Switch to the dark theme").click();
  await page.reload();
  await themeOf(page).toBe("dark");
  await button(page, "Switch to the light theme").click();
  await themeOf(page).toBe("light");
});

test("the keyboard alone opens a job, a dialog, a step in the chart and a call", async ({ page, views }) => {
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  await open(page, "/?memory=lighthouses&status=completed");
  await press("Tab");
  expect(await hasFocus(link(page, "Skip to the content"))).toBe(true);
  await press("Enter");
  await tabTo(page.getByRole("link", { name: "Read the 24" }));
  await press("Enter");
  await addressOf(page).toBe(views.job);
  await settled(page);

  await tabTo(button(page, "Fork"));
  await press("Enter");
  await eventually(() => hasFocus(page.getByRole("dialog").getByLabel("After step"))).toBe(true);
  expect(await violations(page)).toEqual([]);
  await press("Escape");
  await eventually(() => hasFocus(button(page, "Fork"))).toBe(true);

  await tabTo(page.getByRole("slider"));
  await press("Home", "ArrowRight", "ArrowRight");
  await eventually(() => page.getByRole("slider").getAttribute("aria-valuetext")).toMatch(/^Step 3: [\d,]+ tokens/);
  await press("Enter");
  await addressOf(page).toBe(`${views.job}?step=3`);
  await tabTo(step(page, 3).locator("summary"));
  await press("Enter");
  await textOf(step(page, 3)).toContain("Yearly inspection of lighthouse station 2");
});

test("a page says when the service is out of reach, keeps what it shows, and catches up", async ({ site, views }) => {
  const user = await site.newUser(LOOKS.light);
  const page = await user.newPage();
  await open(page, views.schedules);
  await user.setOffline(true);
  await textOf(page.locator(".away")).toContain("The service does not answer");
  await textOf(page.getByRole("table")).toContain("yearly-check");

  await site.api.ok("PUT", "/v1/schedules/meanwhile", { cron: "0 0 1 1 *", job: { prompt: "Route it." } });
  await user.setOffline(false);
  await textOf(page.getByRole("table")).toContain("meanwhile");
  await textOf(page.locator(".away")).toBe("");
  await user.close();
});

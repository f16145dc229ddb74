import { expect } from "vitest";
import { byTurn, calls, memory, says, text } from "../../dist/simulator/index.js";
import { settled } from "./browser.js";
import { addressOf, button, eventually, link, open, scripted, statusOf, step, test, textOf } from "./fixtures.ts";

const look = memory({ command: "view", path: "/memories" });

/** Whether a click at its top would reach it: it is on the screen, and not under the charts or the bottom bar. */
const isInSight = (locator) =>
  eventually(() =>
    locator.evaluate((element) => {
      const { left, top } = element.getBoundingClientRect();
      return element.contains(document.elementFromPoint(left + 20, top + 10));
    }),
  );

test("Markdown is rendered, calls are folded, and a memory write is a diff", async ({ page, views }) => {
  await open(page, `${views["job-approval"]}?step=2`);
  const shown = step(page, 2);
  await textOf(shown.getByRole("cell")).toMatch(/^North yard\n\$1,450\n3 weeks/);
  await textOf(shown.locator(".markdown strong")).toBe("still lit");
  await textOf(shown.locator("del")).toMatch(/^- Station 3: the lens/);
  await textOf(shown.locator("ins")).toMatch(/^- Station 3 \(ordered\): the lens/);

  const call = shown.locator(".call").first();
  expect(await call.innerText()).not.toContain("old_str");
  await call.locator("summary").click();
  await textOf(call).toContain("old_str");
  await link(shown, "repairs.md").click();
  await addressOf(page).toBe(views["memory-history"]);
});

test("a cleared result is dimmed, says when it was cleared, and can still be read", async ({ page, views }) => {
  const colourOf = (call) => call.evaluate((element) => getComputedStyle(element).color);
  await open(page, `${views.job}?step=6`);
  const cleared = step(page, 6).locator(".call").last();
  await cleared.locator("summary").click();
  await textOf(cleared).toMatch(/Cleared at step 11.*has not seen since step 11.*FINDING Station 5/s);
  await textOf(step(page, 7).locator(".notice")).toMatch(/^Cleared from the context so far: \d+ tool results/);
  const dimmed = await colourOf(cleared);

  await button(page, "Latest").click();
  expect(await colourOf(page.locator(".call:not(.cleared)").last())).not.toBe(dimmed);
});

test("the charts show each step's figures, a click goes to the step, and a drag zooms", async ({
  page,
  api,
  views,
}) => {
  const job = { id: views.job.split("/").at(-1) };
  const responses = await api.events(job, "model.responded");
  const { context_tokens, original_context_tokens, cost_usd } = responses[19].data;
  const clearings = (await api.events(job, "context.cleared")).length;
  await open(page, views.job);
  const charts = page.getByRole("region", { name: "Charts" });
  const plot = charts.locator(".u-over").first();
  const at = async (number) => {
    const { x, y, width, height } = await plot.boundingBox();
    return [x + (width * (number - 0.5)) / responses.length, y + height / 2];
  };

  await page.mouse.move(...(await at(20)));
  await textOf(charts.locator(".chart-heading b")).toMatch(
    `${context_tokens.toLocaleString("en")}\n${original_context_tokens.toLocaleString("en")}\n$${cost_usd.toFixed(4)}\n`,
  );
  await textOf(charts.locator(".chart-legend")).toMatch(
    new RegExp(`^${clearings} clearings\\s\\d memory saves\\s0 new`),
  );
  expect(await coloursDrawn(charts)).toEqual(["edited", "original", "trigger", "cleared", "memory"]);

  await page.mouse.click(...(await at(20)));
  await addressOf(page).toBe(`${views.job}?step=20`);
  await settled(page);
  await isInSight(step(page, 20)).toBe(true);

  const [from, to] = [await at(5), await at(12)];
  await page.mouse.move(...from);
  await page.mouse.down();
  await page.mouse.move(...to, { steps: 3 });
  await page.mouse.up();
  await eventually(() => page.getByRole("slider").getAttribute("aria-valuemax")).toBe("12");
  await button(page, "Show all steps").click();
  await eventually(() => page.getByRole("slider").getAttribute("aria-valuemax")).toBe(String(responses.length));
});

/** Which of the context chart's lines and marks have their colour on its canvas. */
function coloursDrawn(charts) {
  return charts.evaluate((element) => {
    const canvas = element.querySelector("canvas");
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const drawn = new Set();
    for (let at = 0; at < data.length; at += 4) if (data[at + 3] === 255) drawn.add(data.slice(at, at + 3).join(", "));
    return ["edited", "original", "trigger", "cleared", "memory", "window"].filter((name) => {
      element.style.color = `var(--${name})`;
      return drawn.has(getComputedStyle(element).color.slice("rgb(".length, -1));
    });
  });
}

test("a new window is marked in the chart and in the conversation", async ({ page, api }) => {
  const model = ({ compacted }) => (compacted ? says("Short again.") : calls(text("tide ".repeat(45_000)), look));
  const context_management = {
    edits: [{ type: "compact_20260112", trigger: { type: "input_tokens", value: 50_000 } }],
  };
  const job = await api.run({ prompt: scripted("Fill the window.", model), context_management });
  await open(page, `/jobs/${job.id}?step=${job.steps}`);
  await textOf(step(page, job.steps)).toMatch(/Window 2 opened from the API's summary.*Short again/s);
  await textOf(page.locator(".chart-legend")).toContain("1 new window");
  expect(await coloursDrawn(page.locator(".charts"))).toContain("window");
});

test("a parent and its children link to each other", async ({ page, views }) => {
  await open(page, views["job-parent"]);
  await link(page, "Child job of the agent default").first().click();
  await textOf(page.locator("h1")).toBe("Route the north coast.");
  await link(page, "Parent job").click();
  await link(page, "Children").click();
  await textOf(page.locator(".row-link")).toBe("Route the south coast.\nRoute the north coast.");
});

test("text shows while the model is still writing it", async ({ page, api }) => {
  const following = page.waitForResponse(/\/events/);
  const endless = { ...says(`**Dear board,** ${"and so on ".repeat(2000)}`), deltaDelayMs: 100 };
  const job = await api.create({ prompt: scripted("Write a letter.", () => following.then(() => endless)) });
  await page.goto(`/jobs/${job.id}`);
  await textOf(step(page, 1)).toMatch(/The model is writing\s+Dear board, and so on/);
  await textOf(step(page, 1).locator("strong")).toBe("Dear board,");
  expect((await api.job(job)).steps).toBe(0);
  await api.cancel(job);
  await statusOf(page).toBe("Cancelled");
});

test("a long job is followed to its end, and only the steps near the screen are read and drawn", async ({
  page,
  api,
}) => {
  const following = page.waitForResponse(/\/events/);
  const steps = Array.from({ length: 89 }, (_, index) => calls(text(`Round ${index + 1}.`), look));
  const model = byTurn(() => following.then(() => steps[0]), ...steps.slice(1), says("All rounds are done."));
  const job = await api.create({ prompt: scripted("Do many rounds.", model) });
  await page.goto(`/jobs/${job.id}`);
  await statusOf(page).toBe("Completed");
  await textOf(step(page, 90)).toContain("All rounds are done.");
  await isInSight(step(page, 90)).toBe(true);

  // This visit may still read its last page once more, which must not count for the next.
  await page.goto("about:blank");
  const read = [];
  page.on("request", (request) => read.push(...(/(?<=\/steps\?.*from=)\d+/.exec(request.url()) ?? [])));
  await open(page, `/jobs/${job.id}`);
  expect(read).not.toContain("75");
  await page.getByLabel("Go to step").fill("70");
  await page.keyboard.press("Enter");
  await textOf(step(page, 70)).toContain("Round 70.");
  await isInSight(step(page, 70)).toBe(true);
  expect(read).toContain("75");
  expect(await page.locator(".steps > li").count()).toBeLessThan(25);
});

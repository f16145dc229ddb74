// One simulated job of 10,000 steps in Chromium: how soon is it on the screen, and does it scroll smoothly?

import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { calls, memory, says, text, thinking, toolUse } from "../dist/simulator/index.js";
import { LOOKS } from "../test/console/browser.js";
import { startSite } from "../test/console/site.js";
import { configurationOf, isAskedForNote, pageOf } from "../test/context/story.js";
import { startEndpoint } from "../test/support/endpoint.js";
import { report } from "./support/report.js";

const MAX_OPENING_MS = 2000;
/** Two frames at 60 a second, and a little for the clock. */
const MAX_FRAME_MS = 34;
const RUNS = 5;
const FRAMES = 600;
const PIXELS_A_FRAME = 40;
/** A page that stood still would have fast frames too. */
const FEWEST_STEPS_PASSED = 50;

const { values } = parseArgs({ options: { steps: { type: "string", default: "10000" } } });
const steps = Number(values.steps);
if (!Number.isInteger(steps) || steps < 500) {
  console.error("Usage: npm run bench:console -- [--steps 500 or more]");
  process.exit(2);
}

/** Each step has Markdown and a call, and every tenth a memory write, since those cost the most to draw. */
function logbookReader() {
  let step = 0;
  return (prompt) => {
    if (++step >= steps) return says("I have read the logbook.");
    if (isAskedForNote(prompt)) return says(`I am at page ${step}.`);
    const note = memory({ command: "create", path: "/memories/progress.md", file_text: `I am at page ${step}.\n` });
    return calls(
      thinking(`On to page ${step}.`),
      text(`Page **${step - 1}** has nothing new:\n\n- the \`lamp\` was lit\n- the tide was low`),
      ...(step % 10 === 0 ? [note] : []),
      toolUse("page", { number: step }),
    );
  };
}

async function runJob(api) {
  const clearing = { type: "clear_tool_uses_20250919", trigger: { type: "input_tokens", value: 8000 } };
  let job = await api.create({
    prompt: "Read the logbook.",
    max_tokens: 2000,
    context_management: { edits: [clearing] },
    limits: { max_steps: steps, max_cost_usd: 100_000 },
  });
  while (job.status === "queued" || job.status === "running") {
    job = await api.ok("GET", `/v1/jobs/${job.id}?wait=30`);
    console.error(`step ${job.steps}`);
  }
  return job;
}

/** In the page: the time since its navigation began, once the charts and that step are painted and nothing loads. */
async function whenShown(step) {
  const frame = () => new Promise(requestAnimationFrame);
  const isShown = () => {
    const row = document.querySelector(`.steps > [data-index="${step}"]`)?.getBoundingClientRect();
    const isInSight = row && row.top < innerHeight && row.bottom > 0;
    return isInSight && document.querySelector("canvas") && !document.querySelector(".loading, .awaited");
  };
  while (!isShown()) await frame();
  await frame();
  return performance.now();
}

/** In the page: how long each frame took while it scrolled, and whether a step in sight was still a placeholder. */
async function scrollFrames({ count, pixels }) {
  const frames = [];
  let before = await new Promise(requestAnimationFrame);
  while (frames.length < count) {
    scrollBy(0, pixels);
    const now = await new Promise(requestAnimationFrame);
    const boxes = [...document.querySelectorAll(".awaited")].map((row) => row.getBoundingClientRect());
    frames.push({ ms: now - before, hasGap: boxes.some(({ top, bottom }) => top < innerHeight && bottom > 0) });
    before = now;
  }
  return frames;
}

/** With nothing in the browser's cache. */
async function openAt(site, job, step) {
  const page = await (await site.newUser(LOOKS.light)).newPage();
  await page.goto(`/jobs/${job.id}${step ? `?step=${step}` : ""}`, { waitUntil: "commit" });
  return { page, ms: await page.evaluate(whenShown, step) };
}

const quantile = (numbers, share) => numbers.toSorted((a, b) => a - b)[Math.ceil(share * numbers.length) - 1];

async function measureOpening(site, job, step) {
  const times = [];
  while (times.length < RUNS) {
    const { page, ms } = await openAt(site, job, step);
    times.push(ms);
    await page.context().close();
  }
  const [median, slowest] = [0.5, 1].map((share) => Math.round(quantile(times, share)));
  const figures = `median ${median} ms, slowest of ${RUNS} ${slowest} ms (target ${MAX_OPENING_MS})`;
  report(`Opening at step ${step}: ${figures}`, slowest <= MAX_OPENING_MS);
}

async function measureScrolling(site, job, name, pixels) {
  const { page } = await openAt(site, job, Math.floor(steps / 2));
  // A turn of the wheel tells the page that a person has taken over.
  await page.mouse.wheel(0, pixels);
  const firstStep = () => page.locator(".steps > li").first().getAttribute("data-index");
  const start = await firstStep();
  const frames = await page.evaluate(scrollFrames, { count: FRAMES, pixels });
  const moved = Math.abs((await firstStep()) - start);
  const times = frames.map(({ ms }) => ms);
  const [median, most, slowest] = [0.5, 0.95, 1].map((share) => Math.round(quantile(times, share)));
  report(
    `Scrolling ${name} past ${moved} steps: median frame ${median} ms, 95th percentile ${most} ms (target ` +
      `${MAX_FRAME_MS}), slowest ${slowest} ms. ${frames.filter(({ hasGap }) => hasGap).length} of ${FRAMES} showed a placeholder`,
    most <= MAX_FRAME_MS && moved >= FEWEST_STEPS_PASSED,
  );
  await page.context().close();
}

const logbook = await startEndpoint(({ input }, response) => response.end(pageOf(input.number, {}).slice(0, 2048)));
// A small window keeps the requests short, and gives the chart many marks.
const models = { "claude-opus-5-5": { window: 20_000 } };
const site = await startSite({ model: logbookReader(), models, config: configurationOf(logbook.url) });
try {
  const job = await runJob(site.api);
  console.log(`Chromium ${site.browser.version()} on ${cpus().length} cores (${cpus()[0].model})`);
  report(`The job is ${job.status}, with ${job.steps} steps in ${job.context.windows} windows`, job.steps === steps);
  for (const step of [0, Math.floor(steps / 2), steps]) await measureOpening(site, job, step);
  await measureScrolling(site, job, "down", PIXELS_A_FRAME);
  await measureScrolling(site, job, "up", -PIXELS_A_FRAME);
} finally {
  await site.close();
  await logbook.close();
}

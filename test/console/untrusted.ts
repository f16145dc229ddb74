import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { byTurn, calls, editor, memory, says, text, thinking } from "../../dist/simulator/index.js";
import { button, link, open, scripted, step, test, textOf } from "./fixtures.ts";

const SCRIPT = "<script>window.ran = true</script>";

const markupFor = (host) =>
  [
    SCRIPT,
    `<img src="${host}/raw.png" onerror="window.ran = true">`,
    "[Press me](javascript:window.ran=true)",
    "[Or me](/sign-out)",
    `![A chart](${host}/remote.png)`,
    `[A source](${host}/page)`,
    "\u001b[2J\u001b]0;title\u0007\u202e",
  ].join("\n\n");

const whatActs = (page) =>
  page.evaluate(() => ({
    ran: window.ran,
    elements: document.querySelectorAll("main :is(script, img, iframe, [onerror], [href^=javascript])").length,
    controls: /(?![\n\t])[\p{Cc}\u202e]/u.test(document.body.textContent + document.title),
  }));
const NOTHING = { ran: undefined, elements: 0, controls: false };

test("what the model writes is text in every view, and nothing is loaded or run", async ({ page, api, outside }) => {
  const markup = markupFor(outside.url);
  const writes = calls(
    thinking(markup),
    text(markup),
    memory({ command: "create", path: "/memories/page.html", file_text: markup }),
    editor({ command: "create", path: "page.html", file_text: markup }),
    editor({ command: "view", path: "page.html" }),
  );
  const prompt = `${scripted("Quote", byTurn(writes, says(markup)))} \u001b[2J${markup}`;
  const job = await api.run({ prompt, memory: "quotes", metadata: { markup } });

  await page.setViewportSize({ width: 1280, height: 3000 });
  await open(page, `/jobs/${job.id}`);
  for (const fold of await page.locator("summary").all()) await fold.click();
  const words = step(page, 2).locator(".markdown");
  for (const shown of [
    SCRIPT,
    "Press me (javascript:window.ran=true)",
    `Image not loaded: A chart (${outside.url}/remote.png)`,
    "\\u001b[2J\\u001b]0;title\\u0007\\u202e",
  ]) {
    await textOf(words).toContain(shown);
  }
  await textOf(words.getByRole("link")).toBe("A source");
  expect(await link(words, "A source").getAttribute("rel")).toContain("noreferrer");
  await words.getByText("Press me").click();
  expect(await whatActs(page)).toEqual(NOTHING);

  for (const address of [
    "/?memory=quotes",
    ...["files", "memory", "details"].map((tab) => `/jobs/${job.id}/${tab}`),
    "/memory/quotes/file?path=page.html",
    "/memory/quotes/search?q=script",
  ]) {
    await open(page, address);
    await textOf(page.locator("main")).toContain(SCRIPT);
    expect(await whatActs(page), address).toEqual(NOTHING);
  }
  expect(outside.visits).toEqual([]);
});

test("the page's policy stops a script and an image, even if one got in", async ({ user, outside }) => {
  const page = await user.newPage();
  await open(page, "/");
  const blocked = await page.evaluate(
    (host) =>
      new Promise((resolve) => {
        const directives = [];
        document.addEventListener("securitypolicyviolation", ({ effectiveDirective }) => {
          if (directives.push(effectiveDirective) === 3) resolve(directives.sort());
        });
        document.body.append(Object.assign(document.createElement("script"), { text: "window.ran = true" }));
        document.body.append(Object.assign(document.createElement("img"), { src: `${host}/remote.png` }));
        fetch(`${host}/data`).catch(() => {});
      }),
    outside.url,
  );
  expect(blocked).toEqual(["connect-src", "img-src", "script-src-elem"]);
  expect([await page.evaluate(() => window.ran), outside.visits]).toEqual([undefined, []]);
  await page.close();
});

test("a file with a script in it is saved by its button, and is plain text at its address", async ({ page, api }) => {
  const picture = `<svg xmlns="http://www.w3.org/2000/svg">${SCRIPT}</svg>`;
  const job = await api.run({ prompt: "Route by this picture.", files: { "map.svg": picture } });
  await api.ok("PUT", "/v1/memories/pages/files/page.html", SCRIPT);
  await open(page, `/jobs/${job.id}/files`);
  const [download] = await Promise.all([page.waitForEvent("download"), button(page, "Download").click()]);
  expect([download.suggestedFilename(), readFileSync(await download.path(), "utf8")]).toEqual(["map.svg", picture]);
  expect(await whatActs(page)).toEqual(NOTHING);

  for (const address of [`/v1/jobs/${job.id}/files/map.svg`, "/v1/memories/pages/files/page.html"]) {
    await page.goto(address);
    await textOf(page.locator("body")).toContain(SCRIPT);
    expect(await page.evaluate(() => [document.contentType, window.ran])).toEqual(["text/plain", undefined]);
  }
});

import { expect, test } from "vitest";
import { byTurn, calls, fails, memory, says, text, toolUse } from "../../src/simulator/index.ts";
import { startProxy } from "../client/proxy.ts";
import { write } from "../control/helpers.ts";
import { until } from "../support/until.js";
import {
  CONTROL,
  CTRL_C,
  containing,
  holds,
  matching,
  screenAfter,
  served,
  suggested,
  withOutsideTools,
} from "./helpers.ts";

// It clears the screen, sets the title and the clipboard, rings, returns the cursor and reverses the text.
const NOISE = "<script>\x1b[2J\x1b]0;title\x07\x1b]52;c;aGk=\x07\x9b31m\r\x08\u202e!";
// The command's own codes colour, and redraw the status.
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what it looks for
const withoutOwn = ({ stdout }) => stdout.replace(/\x1b\[(\d*[mABGK]|\?2026[hl])|\r(?=\n)/g, "");
const shows = (command, pattern) => until(() => pattern.test(screenAfter(command.stdout)), `the screen ${pattern}`);

test("a terminal shows the step, tool, context and cost live, and Ctrl-C says how to return to the job", async () => {
  const { config, held } = await withOutsideTools();
  const { shell } = await served({ model: holds, config });
  const LIVE = /^. step 1 · [1-9][\d,]* tokens · \$0\.\d+ · \d+s\n {2}hold \{"what":"the line"\}$/m;
  const run = shell.onTerminal("run Hold");
  await shows(run, LIVE);
  run.stdin.write(CTRL_C);
  const left = await run.exited;

  expect(left.code).toBe(130);
  expect(screenAfter(left.stdout)).toContain("The job goes on in the service. To return to it:");
  expect(screenAfter(left.stdout)).not.toContain("tokens");

  const watch = shell.onTerminal(suggested(screenAfter(left.stdout), "watch"));
  await shows(watch, LIVE);
  (await held()).end("Connected.");
  const { code, stdout } = await watch.exited;
  expect([code, ...screenAfter(stdout).split("\n")]).toEqual([
    0,
    matching(/^job_\w{10}: agent default/),
    '   1  hold {"what":"the line"}',
    matching(/^Completed in 2 steps/),
    "Connected.",
  ]);
});

test("run and watch sit out a restart of the service, and print each event once", async () => {
  const { config, held } = await withOutsideTools();
  const site = await served({ model: holds, config });
  const { shell, api } = site;
  const proxy = await startProxy(api);
  const env = { LONGHAUL_URL: proxy.url };
  const run = shell.start("run Hold", { env });
  const call = await held();
  const [job] = await api.all("/v1/jobs");
  const [watch, leaver] = [
    shell.start(`jobs watch ${job.id} --json`, { env }),
    shell.start(`jobs watch ${job.id}`, { env }),
  ];
  await Promise.all([run.notes("the line"), watch.says(/tool\.called/), leaver.says(/the line/)]);

  proxy.treat = () => 502;
  proxy.cut();
  await Promise.all([run, watch, leaver].map((command) => command.notes("The service is away")));
  leaver.kill("SIGINT");
  expect(await leaver.exited).toMatchObject({ code: 130, stderr: containing("goes on when the service is back") });
  call.end("Connected.");
  await api.settled(job);
  await site.service.close();
  await site.start();
  proxy.treat = () => undefined;

  const events = await api.events(job);
  const [ran, watched] = await Promise.all([run.exited, watch.exited]);
  expect(ran).toMatchObject({ code: 0, stdout: "Connected.\n", stderr: containing("The service is back") });
  expect(ran.stderr.match(/^\d{4}-\S+/gm)).toEqual(events.map(({ created_at }) => created_at));
  expect(watched.stdout.trimEnd().split("\n").map(JSON.parse)).toEqual(events);
});

test("Ctrl-C before the service has answered says that the job may be there", async () => {
  const { shell, api } = await served();
  const proxy = await startProxy(api);
  proxy.treat = () => "ignore";
  const run = shell.start("run Go", { env: { LONGHAUL_URL: proxy.url } });
  await until(() => proxy.requests.length > 0);
  run.kill("SIGINT");
  expect(await run.exited).toMatchObject({ code: 130, stderr: matching(/may have the job.*longhaul jobs list/s) });
});

test("escape codes from the model are shown as text by every command, on a terminal and in a pipe", async () => {
  const { config, held } = await withOutsideTools();
  let attempts = 0;
  const model = byTurn(
    calls(
      text(NOISE),
      write("a.md", NOISE),
      write(NOISE, "Refused for its name."),
      memory({ command: "create", path: "/memories/a.md", file_text: NOISE }),
      toolUse("hold", { [NOISE]: NOISE }),
      toolUse("ticket", { title: NOISE }),
    ),
    () => (attempts++ === 0 ? fails({ kind: "http", status: 401, message: NOISE }) : says(NOISE)),
  );
  const { shell, api } = await served({ model, config });
  const job = await api.create({ prompt: NOISE });
  const live = shell.onTerminal(`jobs watch ${job.id}`);
  await shows(live, /tokens.*\n {2}hold /);
  (await held()).end(NOISE);
  const asked = await live.exited;
  const paused = await shell.run(`jobs approve ${job.id} --watch`);
  const resumed = await shell.onTerminal(`jobs resume ${job.id} --watch`).exited;
  const lines = ["list", "show ID", "show ID --messages", "watch ID", "files ID a.md", "show ID --json"];
  const read = await Promise.all(lines.map((line) => shell.ok(`jobs ${line.replace("ID", job.id)}`)));

  expect([asked.code, paused.code, resumed.code]).toEqual([3, 3, 0]);
  for (const printed of [withoutOwn(asked), withoutOwn(resumed), paused.stderr, ...read]) {
    expect(printed).toContain("<script>\\u001b[2J");
    expect(printed).not.toMatch(CONTROL);
  }
  expect(JSON.parse(read.at(-1)).result).toBe(NOISE);
});

test("a response that is still arriving is shown as text too, and a cancel from elsewhere exits with 1", async () => {
  const { shell, api } = await served({ model: () => ({ ...says(NOISE.repeat(1000)), deltaDelayMs: 50 }) });
  const run = shell.onTerminal("run Talk");
  await shows(run, /step 1 .*\n {2}.*\\u001b\[2J/);
  await api.cancel((await api.all("/v1/jobs"))[0]);
  const ended = await run.exited;
  expect([ended.code, screenAfter(ended.stdout)]).toEqual([1, containing("\nCancelled.\n")]);
  expect(withoutOwn(ended)).not.toMatch(CONTROL);
});

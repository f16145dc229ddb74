import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { byTurn, calls, fails, says } from "../../src/simulator/index.ts";
import { delegate, followUps, write } from "../control/helpers.ts";
import {
  asks,
  containing,
  matching,
  playing,
  reportResults,
  screenAfter,
  served,
  suggested,
  withOutsideTools,
} from "./helpers.ts";

test("jobs are listed, shown and saved, and a unique start of an id names one", async () => {
  const model = playing({ Write: byTurn(calls(write("out/report.md", "# Report")), says("Written.")) });
  const { shell, api } = await served({ model });
  const written = await api.run({ prompt: "Write a report." });
  const later = await api.create({ prompt: "Wait\ta while.", delay_seconds: 600 });
  const short = written.id.slice(0, 14);

  const [rows, table, page, shown, result, messages, files, file] = await Promise.all([
    shell.ok("jobs list"),
    shell.onTerminal("jobs list --status completed").exited,
    shell.json("jobs list --limit 1"),
    shell.ok(`jobs show ${short}`),
    shell.ok(`jobs show ${short.slice(4).toUpperCase()} --result`),
    shell.ok(`jobs show ${short} --messages`),
    shell.json(`jobs files ${short} --output saved`),
    shell.ok(`jobs files ${short} /workspace/out/report.md`),
  ]);
  expect(rows.split("\n").map((row) => row.split("\t"))).toEqual([
    [later.id, "queued", later.created_at, "0", "$0.0000", "default", "Wait a while."],
    [written.id, "completed", written.created_at, "2", matching(/^\$0\.\d+$/), "default", "Write a report."],
    [""],
  ]);
  expect(screenAfter(table.stdout)).toMatch(new RegExp(`^ID +STATUS +AGE .*\n${short}  completed .*a report\\.$`));
  expect(page.data).toEqual([later]);
  expect((await shell.json(`jobs list --cursor ${page.next_cursor}`)).data).toEqual([written]);
  expect(shown).toMatch(new RegExp(`^${written.id} is completed\n.*Steps +2 of 1,000\n.*\nWritten\\.\n$`, "s"));
  expect([result, file, files.saved]).toEqual(["Written.\n", "# Report", ["out/report.md"]]);
  expect(messages).toMatch(/Write a report\..*\[call\] str_replace.*\[tool result\].*Written\./s);
  expect(readFileSync(join(shell.cwd, "saved/out/report.md"), "utf8")).toBe("# Report");

  await shell.refuses([
    [`jobs rm ${short.slice(0, 6)}`, 2, `${written.id}  ${written.created_at}  completed`],
    ['jobs cancel ""', 2, "is not a job's id"],
    ["jobs show job_zz", 1, "No job's id starts with job_zz"],
    [`jobs show ${later.id} --result`, 1, "The job is queued"],
  ]);
});

test("calls are approved and denied, by the suggested command, by name or all at once", async () => {
  const { config, outside } = await withOutsideTools();
  const model = playing({
    One: asks("Boiler"),
    Two: asks("Van", "Roof"),
    Lead: byTurn(calls(delegate("One")), reportResults),
  });
  const { shell, api } = await served({ model, config });
  const [lead, two] = await Promise.all([shell.run("run Lead"), api.run({ prompt: "Two" })]);

  // A person reads the child's call before deciding, and then gets the parent's result.
  expect(lead).toMatchObject({ code: 3, stdout: "", stderr: containing('ticket {\n  "title": "Boiler"\n}') });
  await shell.refuses([[`jobs approve ${two.id}`, 2, "These 2 calls wait"]]);
  expect(outside.calls).toEqual([]);
  expect(await shell.ok(suggested(lead.stderr, "approve"))).toBe("Ticket 7\n");

  const [van] = two.pause.calls;
  await shell.ok(`jobs deny ${two.id} ${van.tool_use_id} --message "Use staging."`);
  await api.settled(two);
  const decided = await shell.json(`jobs approve ${two.id} --all --watch`);
  expect(decided.result).toMatch(/Use staging\..* \| Ticket 7$/s);
  expect(outside.calls.map(({ input }) => input.title)).toEqual(["Boiler", "Roof"]);
});

test("a job is continued, forked and erased", async () => {
  const { shell, api } = await served({ model: (prompt) => says(`Heard: ${followUps(prompt)}`) });
  const job = await api.run();

  expect(await shell.ok(`jobs say ${job.id} - --watch`, { input: "Shorter." })).toBe("Heard: Shorter.\n");
  const forkId = (await shell.ok(`jobs fork ${job.id} Longer. --step 1 --memory trial`)).trim();
  expect(await api.settled({ id: forkId })).toMatchObject({
    result: "Heard: Longer.",
    memory: "trial",
    forked_from: { job_id: job.id, step: 1 },
  });
  // One id that fails does not spare the others.
  expect(await shell.run(`jobs rm job_zz ${job.id}`)).toMatchObject({
    code: 1,
    stdout: `Erased ${job.id}\n`,
    stderr: containing("job_zz: No job's id"),
  });
  expect(await api.all("/v1/jobs")).toMatchObject([{ id: forkId }]);
});

test("jobs are cancelled, and all that a provider's fault paused are resumed together", async () => {
  let isMended = false;
  const model = () => (isMended ? says("Done.") : fails({ kind: "http", status: 401 }));
  const { shell, api } = await served({ model });
  const [first, unwanted, last] = [await api.run(), await api.run(), await api.run()];

  expect((await shell.json(`jobs cancel ${unwanted.id}`)).data).toMatchObject([{ status: "cancelled" }]);
  isMended = true;
  expect(await shell.ok("jobs resume --paused provider")).toBe(`Resumed ${first.id}\nResumed ${last.id}\n`);
  const statuses = await Promise.all([first, unwanted, last].map(async (job) => (await api.settled(job)).status));
  expect(statuses).toEqual(["completed", "cancelled", "completed"]);
});

test("schedules are set, listed and deleted", async () => {
  const { shell, api } = await served();
  const set = await shell.json('schedules set news "Sum up." --cron "0 7 1 1 *" --timezone Europe/Berlin -m desk');

  expect(set).toMatchObject({ timezone: "Europe/Berlin", job: { prompt: "Sum up.", memory: "desk" } });
  const [listed] = await Promise.all([
    shell.ok("schedules list"),
    shell.refuses([
      ["schedules set news Go --cron often", 2, "cron: Give five fields"],
      ["schedules rm olds", 1, "List the schedules to see their names"],
    ]),
  ]);
  expect(listed).toBe(`news\t0 7 1 1 *\tEurope/Berlin\t${set.next_run_at}\t-\n`);
  expect(await shell.json("schedules rm news")).toEqual({ deleted: "news" });
  expect(await api.all("/v1/schedules")).toEqual([]);
});

import { cpSync, mkdirSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import Sqlite from "better-sqlite3";
import { describe, expect, onTestFinished, test } from "vitest";
import { byTurn, calls, editor, memory, says, toolUse } from "../../src/simulator/index.ts";
import { endpoint, gate, install, running, withTools } from "../support/installation.ts";
import { until } from "../support/until.js";

const MB = 1024 * 1024;

test("when storage is full the API answers 503, no paid call is made, and work goes on when there is room", async () => {
  const answer = "long ".repeat(20_000);
  const slow = gate(says(answer));
  const { api, service, simulator, logs, sql } = await running({ model: slow, expects: ["errors"] });
  const { connection } = service.store.database;
  const first = await api.create();
  const second = await api.create({ delay_seconds: 3600 });
  await until(() => simulator.requests.length === 1);
  connection.pragma(`max_page_count = ${connection.pragma("page_count", { simple: true })}`);
  slow.open();
  await until(() => logs.some(({ level, msg }) => level === 50 && msg.includes("Storage is full")));

  const full = { status: 503, body: { error: { message: expect.stringContaining("Storage is full") } } };
  expect(await api.post("/v1/jobs", { prompt: answer })).toMatchObject(full);
  expect(await api.get("/readyz")).toMatchObject(full);
  await sql("UPDATE jobs SET run_at = 0 WHERE id = ?", second.id);
  const { created_at: startedAt } = await api.event(second, "job.started");
  await until(
    () => Date.now() > Date.parse(startedAt) + 1000,
    "time for the second job to make a call that it must not make",
  );
  expect(simulator.requests).toHaveLength(1);

  connection.pragma("max_page_count = 1000000");
  for (const job of [first, second])
    expect(await api.settled(job)).toMatchObject({ status: "completed", result: answer });
  expect(simulator.requests).toHaveLength(2);
  expect(await api.all("/v1/jobs")).toHaveLength(2);
});

test("the commits that accept a job and that precede an outside effect are synced to disk", async () => {
  const service = await endpoint();
  const model = byTurn(calls(toolUse("act", {})), says("Done."));
  const site = await running({ model, config: withTools({ name: "act", url: service.url }) });
  const { connection } = site.service.store.database;
  await until(() => !connection.inTransaction);
  connection.exec(`
    CREATE TEMP TABLE modes (type, synchronous);
    CREATE TEMP TRIGGER note_mode AFTER INSERT ON main.events
    BEGIN INSERT INTO modes SELECT NEW.type, synchronous FROM pragma_synchronous; END;
  `);
  await site.api.run();

  const FULL = 2;
  expect(connection.prepare("SELECT type FROM modes WHERE synchronous = ?").pluck().all(FULL)).toEqual([
    "job.queued",
    "model.responded",
    "tool.called",
  ]);
});

test("the write-ahead log shrinks after a long read, without a restart", async () => {
  const { api, path } = await running();
  const reader = new Sqlite(path("data/longhaul.db"));
  onTestFinished(() => reader.close());
  reader.exec("BEGIN; SELECT count(*) FROM jobs");
  for (let job = 0; job < 10; job++) await api.run({ files: { "big.txt": String(job).repeat(20 * MB) } });
  const logSize = () => statSync(path("data/longhaul.db-wal")).size;
  expect(logSize()).toBeGreaterThan(200 * MB);

  reader.exec("COMMIT");
  await until(() => logSize() <= 16 * MB);
});

describe("longhaul backup", () => {
  const STEPS = 40;
  const note = ({ task, turn }) =>
    turn === 0
      ? memory({ command: "create", path: `/memories/${task}.md`, file_text: "" })
      : memory({ command: "insert", path: `/memories/${task}.md`, insert_line: turn - 1, insert_text: `${turn}\n` });

  test("copies jobs while they run, and the copy alone restores them with their files and memory", async () => {
    let backedUp = false;
    const model = (prompt) =>
      backedUp && prompt.turn >= STEPS
        ? says(String(prompt.turn))
        : { ...calls(note(prompt), editor({ command: "view", path: "in.txt" })), deltaDelayMs: 5 };
    const site = await running({ model });
    const jobs = await Promise.all(
      ["a", "b", "c"].map((prompt) => site.api.create({ prompt, files: { "in.txt": prompt } })),
    );
    await site.api.event(jobs[0], "memory.changed", 3);
    writeFileSync(site.path("memories/default/by-hand.md"), "Mine.");
    const backup = await site.cli(["backup", "copies/night.db", "--json"]).exited;
    backedUp = true;
    await site.service.close();
    expect(JSON.parse(backup.stdout)).toEqual({
      path: site.path("copies/night.db"),
      size: statSync(site.path("copies/night.db")).size,
    });
    expect(readdirSync(site.path("copies"))).toEqual(["night.db"]);

    const restored = await install({ model });
    mkdirSync(restored.path("data"));
    cpSync(site.path("copies/night.db"), restored.path("data/longhaul.db"));
    await restored.sql("UPDATE jobs SET lease_until = 0");
    expect(await restored.sql("PRAGMA integrity_check")).toEqual([{ integrity_check: "ok" }]);
    await restored.start();
    for (const [index, name] of ["a", "b", "c"].entries()) {
      const job = await restored.api.settled(jobs[index]);
      const lines = Array.from({ length: Number(job.result) - 1 }, (_, line) => `${line + 1}\n`);
      expect(restored.read(`memories/default/${name}.md`)).toBe(lines.join(""));
      expect((await restored.api.get(`/v1/jobs/${job.id}/files/in.txt`)).text).toBe(name);
    }
    expect(
      Math.min(
        ...restored.simulator.requests.filter(({ prompt }) => prompt.task === "a").map(({ prompt }) => prompt.turn),
      ),
    ).toBeGreaterThanOrEqual(3);
    await until(() => readdirSync(restored.path("memories/default")).includes("by-hand.md"));
  });

  test("restored over newer memory files loses none of them", async () => {
    const write = (file_text) => [
      memory({ command: "view", path: "/memories/a.md" }),
      memory({ command: "create", path: "/memories/a.md", file_text }),
    ];
    const site = await running({
      model: ({ task, turn, lastResults }) => (turn === 0 ? calls(...write(task)) : says(lastResults[0].text)),
    });
    await site.api.run({ prompt: "older" });
    await site.cli(["backup", "copies/"]).exited;
    await site.api.run({ prompt: "newer" });
    await site.service.close();
    rmSync(site.path("data"), { recursive: true });
    cpSync(site.path("copies"), site.path("data"), { recursive: true });
    await site.start();

    expect((await site.api.run({ prompt: "next" })).result).toContain("newer");
  });

  test("overwrites nothing, and makes no copy of nothing", async () => {
    const site = await install();
    expect(await site.cli(["backup", "a.db"]).exited).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("nothing to back up"),
    });
    await site.start();
    writeFileSync(site.path("a.db"), "Precious.");
    expect(await site.cli(["backup", "a.db"]).exited).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("exists already"),
    });
    expect(site.read("a.db")).toBe("Precious.");
  });
});

import { mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { sha256 } from "../../src/domain/files/files.ts";
import { calls, memory, says } from "../../src/simulator/index.ts";
import { install } from "../support/installation.ts";
import { create, filesIn, insert, remove, rename, replace, routesOf } from "./helpers.ts";
import { apply, within } from "./model.ts";

const CRASH_POINTS = ["file-call:before-save", "memory:before-write", "memory:before-marker"];

const path = fc.constantFrom("a", "b", "a/b", "a/c", "a/b/c", "d/e");
const edit = fc.record({
  kind: fc.constantFrom("create", "create", "insert", "replace", "remove", "rename"),
  path,
  to: path,
});
const by = (who, weight) => ({ weight, arbitrary: fc.record({ who: fc.constant(who), edit, pick: fc.nat(3) }) });
const action = fc.oneof(by("job", 5), by("hand", 4), by("api", 1), by("undo", 2), by("look", 1));
/** Some actions, and then a job whose process is killed, with a hand edit before the next one starts. */
const round = (crashAt) =>
  fc.record({ actions: fc.array(action, { minLength: 15, maxLength: 20 }), crashAt: fc.constant(crashAt), edit, path });

const isTree = (files) => Object.keys(files).every((a, _, all) => all.every((b) => a === b || !within(b, a)));
const differing = (a, b) => Object.keys({ ...a, ...b }).filter((name) => a[name] !== b[name]);

/** One store, beside a plain object that says what it must hold. */
class World {
  files = {};
  /** Each path and hash that must be in the history. */
  kept = new Set();
  jobs = [];
  texts = 0;

  constructor(site, store) {
    Object.assign(this, { site, store, routes: routesOf(site.api, store) });
  }

  /** No text comes twice, so none can stand in for one that was lost. */
  toInput({ kind, path, to }) {
    const text = `text ${this.texts++}\n`;
    const inputs = {
      create: create(path, text),
      insert: insert(path, 1, text),
      replace: replace(path, this.files[path]?.split("\n")[0] ?? "none", text.trim()),
      remove: remove(path),
      rename: rename(path, to),
    };
    return inputs[kind];
  }

  /** A new job has seen no file, so it may overwrite none. */
  afterJob(input, files = this.files) {
    return !(input.command === "create" && input.path.slice("/memories/".length) in files) && apply(files, input);
  }

  /** Neither what Longhaul writes nor what it replaces may be lost. */
  commit(next) {
    for (const name of differing(this.files, next)) {
      for (const text of [this.files[name], next[name]]) if (text) this.kept.add(`${name} ${sha256(text)}`);
    }
    this.files = next;
  }

  start(input) {
    return this.site.api.create({ prompt: JSON.stringify(input), memory: this.store });
  }

  async finish(job, succeeds) {
    expect((await this.site.api.settled(job)).status).toBe("completed");
    expect((await this.site.api.results(job)).map(({ is_error }) => !is_error)).toEqual([Boolean(succeeds)]);
  }

  async job({ edit }) {
    const input = this.toInput(edit);
    const next = this.afterJob(input);
    const job = await this.start(input);
    await this.finish(job, next);
    if (!next) return;
    this.jobs.push({ job, before: this.files, after: next });
    this.commit(next);
  }

  hand({ edit }) {
    const next = apply(this.files, this.toInput(edit));
    if (!next) return;
    // Folders stay behind when their files go, as they do for a person.
    if (edit.kind === "rename") renameSync(this.place(edit.path), this.clear(edit.to));
    else for (const name of differing(this.files, next)) this.save(name, next[name]);
    this.files = next;
  }

  place(name) {
    return this.site.path("memories", this.store, name);
  }

  clear(name) {
    mkdirSync(dirname(this.place(name)), { recursive: true });
    rmSync(this.place(name), { recursive: true, force: true });
    return this.place(name);
  }

  save(name, text) {
    const place = this.clear(name);
    if (text) writeFileSync(place, text);
  }

  async api({ edit }) {
    const input = this.toInput({ ...edit, kind: "create" });
    const next = apply(this.files, input);
    expect((await this.routes.put(edit.path, input.file_text)).status < 300).toBe(Boolean(next));
    if (next) this.commit(next);
  }

  async undo({ pick }) {
    const { job, before, after } = this.jobs.at(-1 - pick) ?? {};
    if (!job) return;
    const open = differing(before, after).filter((name) => this.files[name] !== before[name]);
    const entries = Object.entries({ ...this.files, ...Object.fromEntries(open.map((name) => [name, before[name]])) });
    const next = Object.fromEntries(entries.filter(([, text]) => text));
    const possible = open.every((name) => this.files[name] === after[name]) && isTree(next);
    expect((await this.routes.undo(job)).status).toBe(possible ? 200 : 409);
    if (possible) this.commit(next);
  }

  async look() {
    const listed = await this.site.api.all(`${this.routes.base}/files`);
    const hashes = Object.entries(this.files).map(([name, text]) => [name, sha256(text)]);
    expect(listed.map((file) => [file.path, file.sha256])).toEqual(hashes.sort(([a], [b]) => (a < b ? -1 : 1)));
    expect(filesIn(this.place(""))).toEqual(this.files);
    const history = (await this.routes.log()).map((version) => `${version.path} ${version.sha256}`);
    expect(history).toEqual(expect.arrayContaining([...this.kept]));
  }

  /** Call it while no service runs. Gives the job that was cut short, and whether its command must succeed. */
  async crash({ crashAt, edit, path }) {
    // Only a command that changes something reaches every crash point.
    const tries = [
      edit,
      ...Object.keys(this.files).map((path) => ({ kind: "insert", path })),
      { ...edit, kind: "create" },
    ];
    const input = tries.map((given) => this.toInput({ to: "", ...given })).find((given) => this.afterJob(given));
    const doomed = await this.site.spawn({ crashAt });
    await this.start(input).catch(() => {});
    expect((await doomed.exited).signal).toBe("SIGKILL");

    const [before, after] = [this.files, this.afterJob(input)];
    const isCommitted = crashAt.startsWith("memory:");
    if (isCommitted) this.commit(after);
    const text = `text ${this.texts++}\n`;
    const name = [...differing(before, after), path].find((name) =>
      [before, after].every((files) => isTree({ ...files, [name]: text })),
    );
    if (name) this.save(name, text);
    if (name) this.files = { ...this.files, [name]: text };
    const replayed = isCommitted ? this.files : this.afterJob(input);
    if (replayed) this.commit(replayed);
    return replayed;
  }
}

test("jobs, hand edits, undos and kills in any order agree with a simple model, and lose no edit", async () => {
  const model = ({ turn, task }) => (turn === 0 ? calls(memory(JSON.parse(task))) : says("Done."));
  const site = await install({ model, env: { LONGHAUL_LEASE_SECONDS: "2" } });
  let service = await site.start();
  let stores = 0;

  const agrees = async (rounds) => {
    const world = new World(site, `store-${stores++}`);
    mkdirSync(world.place(""));
    for (const { actions, ...crash } of rounds) {
      for (const { who, ...details } of actions) await world[who](details);
      await service.close();
      const succeeds = await world.crash(crash);
      // Spares the wait for the lease and the queue's lock to run out.
      await site.sql("UPDATE jobs SET lease_until = 0 WHERE status = 'running'");
      await site.redis?.stop().then(() => site.redis.start());
      service = await site.start();
      await world.finish((await site.api.ok("GET", "/v1/jobs?limit=1")).data[0], succeeds);
      await world.look();
    }
  };
  await fc.assert(fc.asyncProperty(fc.noBias(fc.tuple(...CRASH_POINTS.map(round))), agrees), {
    numRuns: 2,
    endOnFailure: true,
  });
});

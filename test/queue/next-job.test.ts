import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { claim, storeWithJob } from "../store/helpers.ts";
import { STORE } from "../support/stores.ts";

const idsOf = ({ due }) => due.map(({ id }) => id);
const next = (store, options) => store.queue.next({ count: 100, except: new Set(), ...options });

test("the next jobs are the due ones by priority and then by time, whatever is delayed or handed out", async () => {
  const { store, plan, sql, id } = await storeWithJob();
  const ids = [id];
  while (ids.length < 60) ids.push((await store.jobs.create(plan())).job.id);
  const row = fc.record({
    priority: fc.constantFrom(1, 50, 100),
    minutes: fc.constantFrom(-3, -2, 2, 3),
    isHandedOut: fc.boolean(),
  });
  const rows = fc.array(row, { minLength: ids.length, maxLength: ids.length });

  const property = fc.asyncProperty(rows, fc.integer({ min: 1, max: 40 }), async (given, count) => {
    const now = Date.now();
    const jobs = given.map((job, index) => ({ ...job, id: ids[index], runAt: now + job.minutes * 60_000 }));
    const cases = (field) => `CASE id ${jobs.map((job) => `WHEN '${job.id}' THEN ${job[field]}`).join(" ")} END`;
    await sql(`UPDATE jobs SET priority = ${cases("priority")}, run_at = ${cases("runAt")}`);
    const except = new Set(jobs.filter(({ isHandedOut }) => isHandedOut).map(({ id }) => id));
    const due = jobs
      .filter(({ minutes, isHandedOut }) => minutes < 0 && !isHandedOut)
      .sort((a, b) => a.priority - b.priority || a.runAt - b.runAt || (a.id < b.id ? -1 : 1));

    const found = await next(store, { count, except });
    expect(idsOf(found)).toEqual(idsOf({ due: due.slice(0, count) }));
    // With a slot left free, the dispatcher has to know when to look again.
    const minutes = Math.min(...jobs.map((job) => job.minutes).filter((minutes) => minutes > 0));
    if (due.length < count) expect(Math.round(found.nextInMs / 60_000)).toBe(minutes);
  });
  await fc.assert(property, { numRuns: 40 });
});

test("an interrupted job goes before the others of its priority, but not before a more urgent one", async () => {
  const { store, plan, sql, id: waiting } = await storeWithJob();
  const create = async (request) => (await store.jobs.create(plan(request))).job.id;
  const [held, lapsed, handedBack] = [await create(), await create(), await create()];
  const urgent = await create({ priority: 1 });
  for (const id of [held, lapsed]) await claim(store, id);
  await sql("UPDATE jobs SET lease_until = 1 WHERE id = ?", lapsed);
  await store.leases.release((await claim(store, handedBack)).lease);

  expect(idsOf(await next(store))).toEqual([urgent, waiting, handedBack]);
  expect(idsOf(await next(store, { first: "lapsed" }))).toEqual([urgent, lapsed, waiting, handedBack]);
  expect(idsOf(await next(store, { first: "begun" }))).toEqual([urgent, lapsed, handedBack, waiting]);
});

test("a job that was resumed while its worker still holds it waits for that worker", async () => {
  const { store, id } = await storeWithJob();
  const { lease } = await claim(store, id);
  await store.jobs.cancel(id);
  await store.jobs.say(id, [{ type: "text", text: "Go on." }]);
  expect(idsOf(await next(store, { first: "begun" }))).toEqual([]);
  await store.leases.release(lease);
  expect(idsOf(await next(store))).toEqual([id]);
});

test("a family's scope has the job and its descendants, and no other job", async () => {
  const { store, plan, id } = await storeWithJob();
  const below = async (parentId, depth) => (await store.jobs.create({ ...plan(), parentId, depth })).job.id;
  const child = await below(id, 1);
  const grandchild = await below(child, 2);
  await store.jobs.create(plan({ priority: 1 }));

  expect(idsOf(await next(store, { familyOf: id, first: "begun" }))).toEqual([id, child, grandchild]);
  expect(idsOf(await next(store, { familyOf: child, first: "lapsed" }))).toEqual([child, grandchild]);
});

test("while the queue is paused, no job is handed out or can be claimed", async () => {
  const { store, id } = await storeWithJob();
  await store.queue.setPaused(true);
  expect([await next(store), await claim(store, id)]).toEqual([undefined, { kind: "refused" }]);
  await store.queue.setPaused(false);
  expect([idsOf(await next(store)), (await claim(store, id)).kind]).toEqual([[id], "claimed"]);
});

test.runIf(STORE === "sqlite")("a page of due jobs is a seek in their index, with no scan and no sort", async () => {
  const { store } = await storeWithJob();
  const { connection } = store.database;
  const prepare = vi.spyOn(connection, "prepare");
  onTestFinished(() => prepare.mockRestore());
  await next(store);
  const [query] = prepare.mock.calls.find(([text]) => text.includes("'queued'"));
  const steps = connection.prepare(`EXPLAIN QUERY PLAN ${query.replaceAll("?", "1")}`).all();

  expect(steps.map(({ detail }) => detail)).toEqual([
    "SEARCH jobs USING INDEX jobs_queued (status=? AND (priority,run_at,id)>(?,?,?))",
  ]);
});

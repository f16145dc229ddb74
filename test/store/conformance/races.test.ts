// Each race is between two connections, and is run many times over.

import { expect, test } from "vitest";
import { memorySpace, sha256, workspaceOf } from "../../../src/domain/files/files.ts";
import { NO_USAGE } from "../../../src/domain/model/usage.ts";
import { claim, journalOf, respond, storeWithJob, writeFiles } from "../helpers.ts";

const ROUNDS = Array.from({ length: 25 }, (_, round) => round);

async function twoStores() {
  const first = await storeWithJob();
  return { ...first, stores: [first.store, await first.open()] };
}

const statusesOf = async (promises) => (await Promise.allSettled(promises)).map(({ status }) => status).sort();

test("one idempotency key makes one job, and one job has one holder", async () => {
  const { stores, plan } = await twoStores();
  for (const round of ROUNDS) {
    const key = { key: String(round), requestSha256: "" };
    const [a, b] = await Promise.all(stores.map((store) => store.jobs.create(plan({ memory: `m${round}` }), key)));
    expect([a.job.id, a.created]).toEqual([b.job.id, !b.created]);
    const claims = await Promise.all(stores.map((store) => claim(store, a.job.id)));
    expect(claims.map(({ kind }) => kind).sort()).toEqual(["claimed", "refused"]);
  }
});

test("two jobs can be the first to use a store, unless their names for it differ in case", async () => {
  const { stores, plan } = await twoStores();
  const create = (...names) =>
    statusesOf(stores.map((store, index) => store.jobs.create(plan({ memory: names[index] }))));
  for (const round of ROUNDS) {
    expect(await create(`a${round}`, `a${round}`)).toEqual(["fulfilled", "fulfilled"]);
    expect(await create(`b${round}`, `B${round}`)).toEqual(["fulfilled", "rejected"]);
  }
});

test("one tick makes one job", async () => {
  const { stores, store, plan } = await twoStores();
  await store.schedules.put("s", { cron: "@yearly", timezone: "UTC", overlap: "allow", job: { prompt: "Go." } });
  for (const _ of ROUNDS) {
    const schedule = await store.schedules.get("s");
    await Promise.all(stores.map(({ schedules }) => schedules.tick(schedule, { job: plan() })));
  }
  expect((await store.jobs.list({ schedule: "s", limit: 100 })).items).toHaveLength(ROUNDS.length);
});

/** Gives the child's id. */
async function delegate(store, lease, plan, toolUseId = "a") {
  const child = plan();
  await journalOf(store, lease).delegate({ toolUseId, name: "delegate", summary: "" }, child);
  return child.id;
}

test("a cancel leaves no descendant running, although one is being started", async () => {
  const { stores, store, plan } = await twoStores();
  for (const _ of ROUNDS) {
    const { job: root } = await store.jobs.create(plan());
    const child = await delegate(store, await respond(store, root.id, ["a"]), plan);
    const lease = await respond(store, child, ["a"]);
    await Promise.allSettled([delegate(stores[1], lease, plan), store.jobs.cancel(root.id)]);
    expect((await store.jobs.descendants(root.id)).filter(({ status }) => status !== "cancelled")).toEqual([]);
  }
});

test("children that end at once all pay into their parent, and wake it once", async () => {
  const { stores, store, plan } = await twoStores();
  for (const _ of ROUNDS) {
    const { job: root } = await store.jobs.create(plan());
    const lease = await respond(store, root.id, ["a", "b"]);
    const children = [await delegate(store, lease, plan, "a"), await delegate(store, lease, plan, "b")];
    await journalOf(store, lease).end({ status: "paused", pause: { reason: "children", message: "" } });
    await Promise.all(
      stores.map(async (own, index) => {
        const { lease } = await claim(own, children[index]);
        await journalOf(own, lease).charge({ usage: NO_USAGE, nanoUsd: 5, unpriced: false });
        await journalOf(own, lease).end({ status: "completed", result: "" });
      }),
    );
    expect(await store.jobs.get(root.id)).toMatchObject({ status: "queued", nanoUsd: 10 });
  }
});

test("two stores that swap the same two contents both keep their history", async () => {
  const { stores, store } = await twoStores();
  for (const round of ROUNDS) {
    const texts = ["one", "two"].map((word) => `${round} `.repeat(200) + word);
    for (const order of [texts, texts.toReversed()]) {
      await Promise.all(stores.map((own, index) => writeFiles(own, `s${index}`, { [round]: order[index] })));
    }
    for (const text of texts) expect(String(await store.files.content({ sha256: sha256(text) }))).toBe(text);
  }
});

test("content that one job is given stays, although the last other job with it is being erased", async () => {
  const { stores, store, plan } = await twoStores();
  for (const round of ROUNDS) {
    const request = { files: { a: `text ${round}` } };
    const { job: old } = await store.jobs.create(plan(request));
    await store.jobs.cancel(old.id);
    const [{ job }] = await Promise.all([stores[1].jobs.create(plan(request)), store.eraser.erase(old.id)]);
    expect(String(await store.files.content(await store.files.find(workspaceOf(job.id), "a")))).toBe(`text ${round}`);
  }
});

test("a file that changes while it is indexed is found by its new words, and its store's totals stay right", async () => {
  const { stores, store } = await twoStores();
  for (const round of ROUNDS) {
    await writeFiles(store, "s", { a: "old" });
    await Promise.all([
      stores[1].fileIndex.catchUp(),
      writeFiles(store, "s", { a: `new${round}` }),
      writeFiles(stores[1], "s", { [round]: "x" }),
    ]);
    await store.fileIndex.catchUp();
    const terms = [{ words: `new${round}`, prefix: false }];
    expect(await store.fileIndex.search(memorySpace("s"), terms, { offset: 0, limit: 1 })).toHaveLength(1);
  }
  expect(await store.files.space(memorySpace("s"))).toMatchObject({ files: 26, bytes: 30 });
});

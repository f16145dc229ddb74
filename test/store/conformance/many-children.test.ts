import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { readMigrations } from "../../../src/store/migrations.ts";
import { openStore } from "../../../src/store/store.ts";
import { STORE } from "../../support/stores.ts";
import { claim, journalOf, respond, storeWithJob } from "../helpers.ts";

const FOR_CHILDREN = { status: "paused", pause: { reason: "children", message: "" } };
const AT_LIMIT = { status: "paused", pause: { reason: "limit", message: "The cap is spent." } };

async function family() {
  const site = await storeWithJob();
  const store = await openStore(site.settings, [{ name: "hook", events: ["job.paused"] }]);
  onTestFinished(() => store.close());
  /** Gives the ids of the new children, with the parent's run still going. */
  const spawn = async (id, count) => {
    const toolUseIds = Array.from({ length: count }, (_, index) => `toolu_${index}`);
    const lease = await respond(store, id, toolUseIds);
    const children = toolUseIds.map(() => site.plan());
    for (const [at, call] of (await store.jobs.calls(id)).entries())
      await journalOf(store, lease).delegate(call, children[at]);
    return {
      ids: children.map((child) => child.id),
      end: (outcome = FOR_CHILDREN) => journalOf(store, lease).end(outcome),
    };
  };
  return {
    ...site,
    store,
    spawn,
    async delegate(id, count, outcome) {
      const { ids, end } = await spawn(id, count);
      await end(outcome);
      return ids;
    },
    end: async (id, outcome) => journalOf(store, (await claim(store, id)).lease).end(outcome),
    resume: async (id) => store.jobs.resume(id, { options: (await store.jobs.snapshot(id)).options, unpriced: false }),
    listed: async (id) => (await store.jobs.get(id)).pause?.paused_children?.map((child) => child.id),
    async webhooks(id) {
      const rows = await site.sql("SELECT body FROM deliveries WHERE job_id = ? ORDER BY event_seq", id);
      return rows.map(({ body }) => JSON.parse(body));
    },
  };
}

test("up to 20 paused children are all announced, and beyond that the new ones and a count", async () => {
  const { id, store, delegate, end, listed, webhooks } = await family();
  const [middle] = await delegate(id, 1);
  const children = await delegate(middle, 30);
  for (const child of children) await end(child, AT_LIMIT);

  for (const ancestor of [id, middle]) {
    const told = (await webhooks(ancestor)).slice(1);
    const ids = children.map((child, index) => (index < 20 ? children.slice(0, index + 1) : [child]));
    expect(told.map(({ data }) => data.paused_child_ids)).toEqual(ids);
    expect(told.map(({ job }) => job.pause.paused_children.map((child) => child.id))).toEqual(ids);
    expect(told.map(({ data }) => data.paused_child_count)).toEqual(ids.map((_, at) => (at < 20 ? undefined : at + 1)));
    expect(told.at(-1).data.message).toContain("30 are paused in all");
    expect(await listed(ancestor)).toEqual(children);
  }
  // What is written again at each child's change does not grow with the children.
  expect((await store.jobs.find(id)).pause.paused_children).toHaveLength(3);
  const replies = [
    await store.jobs.say(id, [{ type: "text", text: "Hello" }]),
    (await store.jobs.list({ waitsForPerson: true, limit: 100 })).items.at(-1),
  ];
  expect(replies.map(({ pause }) => pause.paused_children.length)).toEqual([30, 30]);
});

test("children that paused before their parent did are all announced at its pause", async () => {
  const { id, spawn, end, webhooks } = await family();
  const parent = await spawn(id, 22);
  for (const child of parent.ids) await end(child, AT_LIMIT);
  await parent.end();
  expect(await webhooks(id)).toMatchObject([{ data: { paused_child_ids: parent.ids, paused_child_count: 22 } }]);
});

test("the migration finds what older pauses wait for", async () => {
  const { id, store, sql, delegate, end } = await family();
  const [quiet, stopped] = await delegate(id, 2);
  await delegate(quiet, 3);
  await end(stopped, AT_LIMIT);
  const read = async () =>
    (await store.jobs.list({ limit: 10 })).items.map((job) => [job.waitsForPerson, job.awaitedChildren]);
  const before = await read();
  await sql("UPDATE jobs SET waits_for_person = 0, awaited_children = 0");
  await sql(/UPDATE jobs SET\s+awaited_children[^;]+/.exec(readMigrations(STORE).join())[0]);

  expect(before.slice(-3)).toEqual([
    [true, 0],
    [false, 3],
    [true, 2],
  ]);
  expect(await read()).toEqual(before);
});

test("whatever its descendants do, a parent's pause says what a full reading of them would", async () => {
  const site = await family();
  const { store, delegate, end, resume } = site;
  const actions = {
    pause: (job) => job.status === "queued" && end(job.id, AT_LIMIT),
    wait: (job) => job.status === "queued" && end(job.id, FOR_CHILDREN),
    complete: (job) => job.status === "queued" && end(job.id, { status: "completed", result: "Done." }),
    cancel: (job) => job.status === "paused" && store.jobs.cancel(job.id),
    resume: (job) => (job.status === "paused" || job.status === "cancelled") && resume(job.id),
  };
  const awaitedBy = async (id) =>
    (await store.jobs.calls(id)).filter((call) => !call.childResult).map((call) => call.childId);
  const pausedBelow = async (id) => {
    const found = [];
    for (const child of await awaitedBy(id)) {
      const { pause } = await store.jobs.find(child);
      if (pause) found.push(...(pause.reason === "children" ? [] : [child]), ...(await pausedBelow(child)));
    }
    return found;
  };
  const steps = fc.array(fc.tuple(fc.constantFrom(...Object.keys(actions)), fc.nat(25)), {
    minLength: 15,
    maxLength: 20,
  });

  const property = fc.asyncProperty(steps, async (chosen) => {
    const { id } = (await store.jobs.create(site.plan())).job;
    const [first, second] = await delegate(id, 2);
    const leaves = [...(await delegate(first, 3, AT_LIMIT)), ...(await delegate(second, 21))];
    // The count starts next to the point where the lists change their form.
    for (const leaf of leaves.slice(2, 22)) await end(leaf, AT_LIMIT);
    const members = [first, second, ...leaves];
    for (const [action, at] of chosen) {
      if (!(await actions[action](await store.jobs.find(members[at])))) continue;
      for (const parent of [id, first, second]) {
        const { pause } = await store.jobs.get(parent);
        if (!pause) continue;
        const paused = await pausedBelow(parent);
        expect(pause.paused_children?.map((child) => child.id) ?? []).toEqual(paused);
        expect(pause.paused_child_count).toBe(paused.length > 20 ? paused.length : undefined);
        if (pause.reason === "children") expect(pause.message).toMatch(`for ${(await awaitedBy(parent)).length} child`);
      }
    }
  });
  await fc.assert(property, { numRuns: 4 });
});

import { expect, test } from "vitest";
import { Client } from "../../src/client/index.ts";
import { HistoryService } from "../../src/services/history-service.ts";
import { JobService } from "../../src/services/job-service.ts";
import { withoutWorker } from "../api/helpers.ts";
import { shellIn } from "../cli/helpers.ts";
import { storeWithJob } from "../store/helpers.ts";
import { until } from "../support/until.js";
import { warnings } from "../tools/helpers.ts";

test("those who wait on the store end when the job goes between two polls", async () => {
  const { store, id, sql } = await storeWithJob();
  const { signal } = new AbortController();
  const following = new HistoryService(store).follow(id, 1, signal).next();
  const waiting = new JobService(store).wait(id, signal).catch(({ code }) => code);
  await store.jobs.get(id);
  await sql("DELETE FROM jobs");
  expect([(await following).done, await waiting]).toEqual([true, "not_found"]);
});

test("the stream, the client and the command end, with no word of an outage", async () => {
  const site = await withoutWorker();
  const { api } = site;
  const { id } = await api.create();
  let streams = 0;
  const counting = (url, request) => fetch(url, request).finally(() => url.endsWith("/events") && streams++);
  const client = new Client({ url: api.url, fetch: counting });
  const changes = [];
  const options = { after: 1, onConnection: (change) => changes.push(change) };
  const stream = await fetch(`${api.url}/v1/jobs/${id}/events`, { headers: { accept: "text/event-stream" } });
  const following = client.jobs.follow(id, options).next();
  const waiting = client.jobs.wait(id, options).catch(({ code }) => code);
  const watching = shellIn(site.folder, { LONGHAUL_URL: api.url }).start(`jobs watch ${id}`);
  await until(() => streams === 2 && watching.stdout.includes("queued"));

  // This is what a cancel and an erasure by another process look like when both fall between two polls.
  await site.sql("DELETE FROM jobs");
  expect(await stream.text()).toMatch(/: finished\n\n$/);
  expect([(await following).done, await waiting, changes, warnings(site)]).toEqual([true, "not_found", [], []]);
  expect(await watching.exited).toMatchObject({ code: 1, stderr: expect.stringContaining("has been erased") });
});

import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { endpoint, install } from "../support/installation.ts";
import { query } from "../support/postgres.js";
import { STORE } from "../support/stores.ts";
import { configuration, model, readEverything } from "./story.js";

const STORED = "test/upgrades/stored";

/** Time moves this on. */
const withoutNextRun = (shown) => ({
  ...shown,
  "/v1/schedules": shown["/v1/schedules"].map(({ next_run_at: _, ...schedule }) => schedule),
});

test.for(readdirSync(STORED))("what %s stored opens whole, and its unfinished jobs go on", async (version) => {
  const from = join(STORED, version, STORE);
  const tickets = await endpoint((_, response) => response.end("Ticket 7"));
  const site = await install({ model, config: configuration(tickets.url), env: { LONGHAUL_LEASE_SECONDS: "2" } });
  const { api, simulator } = site;
  const unzipped = (name) => gunzipSync(readFileSync(join(from, name)));
  cpSync(join(from, "memories"), site.path("memories"), { recursive: true });
  mkdirSync(site.path("data"));
  if (STORE === "postgres") await query(site.env.DATABASE_URL, unzipped("dump.sql.gz").toString());
  else writeFileSync(site.path("data/longhaul.db"), unzipped("longhaul.db.gz"));

  const reading = await site.start({ worker: false });
  const shown = JSON.parse(readFileSync(join(from, "shown.json")));
  expect(await readEverything(api)).toMatchObject(withoutNextRun(shown));
  expect(await api.all("/v1/memories/handbook/search?q=kind")).toMatchObject([{ path: "tone.md", line: 2 }]);
  await reading.close();

  await site.start();
  const [halfway, asking] = ["running", "paused"].map((wanted) =>
    shown["/v1/jobs"].find(({ status }) => status === wanted),
  );
  expect(halfway.steps).toBe(2);
  expect(await api.settled(halfway)).toMatchObject({ status: "completed", steps: 3, result: "Whole." });
  expect(site.read("memories/default/log.md")).toBe("second half\nfirst half\nsurveyed\ncafé\n");
  await api.decide(asking, asking.pause.calls[0].tool_use_id, "approve");
  expect(await api.settled(asking)).toMatchObject({ status: "completed", result: "Ticket 7" });
  expect(simulator.requests.map(({ prompt }) => [prompt.task, prompt.turn])).toEqual([
    ["Halfway", 2],
    ["Ask", 1],
  ]);
});

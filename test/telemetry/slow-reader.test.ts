import { once } from "node:events";
import { get } from "node:http";
import { text } from "node:stream/consumers";
import { setImmediate as turn } from "node:timers/promises";
import { pino } from "pino";
import { expect, onTestFinished, test } from "vitest";
import { createApp } from "../../src/api/app.ts";
import { addHistoryRoutes } from "../../src/api/routes/history-routes.ts";
import { readSettings } from "../../src/config/settings.ts";
import { localLiveText } from "../../src/queue/live-text.ts";
import { HistoryService } from "../../src/services/history-service.ts";
import { openStream, withoutWorker } from "../api/helpers.ts";

const PIECE = "word ".repeat(2000);
/** 20 MB, which is more than the system buffers for a socket. */
const PIECES = 2000;

/** The routes over the service's store, with live text that the test writes and with their responses in view. */
async function serveStreams({ service: { store }, env, folder }) {
  const [liveText, log, responses] = [localLiveText(), pino({ level: "silent" }), []];
  const app = createApp({ settings: readSettings(env, folder), log });
  const history = new HistoryService(store, liveText, async () => undefined);
  addHistoryRoutes(app, { jobs: store.jobs, history, log, closing: new AbortController().signal });
  app.server.on("request", (_, response) => responses.push(response));
  onTestFinished(() => app.server.close().closeAllConnections());
  return { url: await app.listen({ host: "127.0.0.1", port: 0 }), liveText, responses };
}

test("a reader that stalls has little held for it, holds up no other, and misses live text but no event", async () => {
  const site = await withoutWorker();
  const { url, liveText, responses } = await serveStreams(site);
  const job = await site.api.create();
  const headers = { accept: "text/event-stream" };
  const [stalled] = await once(get(`${url}/v1/jobs/${job.id}/events`, { headers, agent: false }), "response");
  const [toStalled] = responses;

  for (let piece = 0; piece < PIECES; piece++) {
    liveText.publish({ type: "text.delta", job_id: job.id, data: { step: 1, text: PIECE } });
    await turn();
  }
  expect(toStalled.writableNeedDrain).toBe(true);
  const held = toStalled.writableLength;
  expect(held).toBeLessThan(toStalled.writableHighWaterMark + 2 * PIECE.length);

  const brisk = await openStream({ url }, job);
  for (let message = 0; message < 20; message++) await site.api.say(job, `Message ${message}`);
  await site.api.cancel(job);
  const events = await site.api.events(job);
  expect((await brisk.ended).map(({ data }) => data)).toEqual(events);
  // The one event whose write found the buffer full.
  expect(toStalled.writableLength - held).toBeLessThan(2 * JSON.stringify(events[1]).length);

  const read = (await text(stalled)).match(/(?<=^data: ).*/gm).map((line) => JSON.parse(line));
  expect(read.filter(({ seq }) => seq)).toEqual(events);
  expect(read.length - events.length).toBeLessThan(PIECES);
});

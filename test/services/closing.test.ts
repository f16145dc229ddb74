import { once } from "node:events";
import { expect, test } from "vitest";
import { queueInUse } from "../../src/queue/locks.ts";
import { Closers } from "../../src/util/closers.ts";
import { repeat, untilAborted } from "../../src/util/timing.ts";
import { running } from "../support/installation.ts";

test("every closer runs once, the latest first, and each that fails is logged", async () => {
  const seen = [];
  const closers = new Closers({ error: ({ err }, message) => seen.push(`${message} ${err.message}`) });
  closers.add("the first", (graceMs) => seen.push(`first ${graceMs}`));
  closers.add("the second", () => Promise.reject(new Error("Rejected.")));
  closers.add("the third", () => {
    throw new Error("Thrown.");
  });
  await closers.close(5);
  await closers.close(0);
  expect(seen).toEqual(["Closing the third failed. Thrown.", "Closing the second failed. Rejected.", "first 5"]);
});

test("a service whose store fails as it closes still closes its database and its lock, and logs the cause", async () => {
  const { service, logs, path } = await running({ expects: ["errors"] });
  const { watch, database } = service.store;
  const closeWatch = watch.close.bind(watch);
  watch.close = () => closeWatch().then(() => Promise.reject(new Error("Stuck.")));
  await service.close();

  expect(logs.filter(({ level }) => level >= 50)).toMatchObject([
    { msg: "Closing the store failed.", err: { message: "Stuck." } },
  ]);
  expect([database.connection.open, queueInUse(path("data"))]).toEqual([false, undefined]);
});

test("a chore's error after its stop is reported, unless the stop itself is the cause", async () => {
  const errors = [];
  const options = { everyMs: 1, onError: ({ message }) => errors.push(message) };
  await repeat((signal) => untilAborted(signal, new Promise(() => {})), options).stop();
  await repeat((signal) => once(signal, "abort").then(() => Promise.reject(new Error("Late."))), options).stop();
  expect(errors).toEqual(["Late."]);
});

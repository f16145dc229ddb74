// A plain `test` must hold on both dispatchers, and gets the one of its project. A test that holds on one says so.

import { onTestFinished, test } from "vitest";
import { noQueue } from "./needs.js";

let chosen: string | undefined;

/** Gives the dispatcher that `install()` uses in the running test. */
export const currentQueue = () => chosen ?? process.env.TEST_QUEUE ?? "store";

/** A test of Redis itself, or of several services at once. It is skipped where `redis-server` is missing. */
export const testWithRedis = testOn("redis");
/** A test of what only a service without Redis does. */
export const testWithoutRedis = testOn("store");

function testOn(queue, isSkipped = false) {
  const declare = (define) => (name, body) => {
    // A second pass over a file changes only the dispatcher, so it would run this test just as the first pass did.
    if (process.env.TEST_SECOND_PASS) return;
    define(name, (row) => {
      chosen = queue;
      onTestFinished(() => {
        chosen = undefined;
      });
      return body(row);
    });
  };
  const base = test.skipIf(isSkipped || noQueue(queue));
  return Object.assign(declare(base), {
    for: (rows) => declare(base.for(rows)),
    skipIf: (condition) => testOn(queue, condition),
  });
}

// The built service in a process of its own, with a way to die at a crash point. Takes its options as JSON.

import { serve } from "../../dist/cli/serve.js";
import { stopRequested } from "../../dist/cli/signals.js";
import { Journal } from "../../dist/store/runs/journal.js";

const {
  api = true,
  worker = true,
  crashAt,
  crashOn,
  skip = 0,
  withoutStartMarks,
  clockOffsetMs,
} = JSON.parse(process.argv[2]);

// Takes a guard away, to show that the chaos check notices.
if (withoutStartMarks) {
  const { recordResponse } = Journal.prototype;
  Journal.prototype.startCall = async () => {};
  Journal.prototype.recordResponse = function (response, effects, counted) {
    const calls = effects.calls?.map((call) => ({ ...call, attempts: 0 }));
    return recordResponse.call(this, response, { ...effects, calls }, counted);
  };
}

// A host whose clock is wrong.
if (clockOffsetMs) {
  const now = (
    (real) => () =>
      real() + clockOffsetMs
  )(Date.now);
  globalThis.Date = new Proxy(Object.assign(Date, { now }), {
    construct: (real, given, target) => Reflect.construct(real, given.length > 0 ? given : [now()], target),
  });
}

let passed = 0;
function crashPoint(point, jobId) {
  if (point === crashAt && (!crashOn || crashOn === jobId) && passed++ >= skip) process.kill(process.pid, "SIGKILL");
}

await serve({ api, worker, crashPoint, stopRequested: stopRequested() });
process.exit(0);

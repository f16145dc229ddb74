// The deps that call the model. They are apart from the core, so that a command which only reads loads none of them.

import { Model } from "../model/model.ts";
import { RateLimiter } from "../model/rate-limiter.ts";
import type { LiveText } from "../queue/live-text.ts";
import { Worker, type WorkerOptions } from "../worker/worker.ts";
import type { Core } from "./core.ts";

/** Gives nothing when this process has no key. */
export function openModel({ settings, config, prices }: Core): Model | undefined {
  const { credential } = settings;
  return credential && new Model({ ...settings, credential, secrets: config.secrets }, prices);
}

export function startWorker(core: Core, model: Model, queue: WorkerOptions["queue"], liveText: LiveText): Worker {
  const { concurrency, leaseMs, limits } = core.settings;
  const deps = {
    ...core,
    model,
    secrets: core.config.secrets,
    rateLimiter: new RateLimiter(),
    resultCharacters: limits.resultCharacters,
    onText: liveText.publish,
  };
  return new Worker(deps, { queue, concurrency, leaseMs });
}

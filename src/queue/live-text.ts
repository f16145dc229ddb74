import { EventEmitter } from "node:events";
import type { Redis } from "ioredis";
import type { TextDelta } from "../domain/jobs/events.ts";

type Listener = (delta: TextDelta) => void;

/** Carries text that is still streaming from a worker to those who watch. It may drop some: the history has it all. */
export interface LiveText {
  publish(delta: TextDelta): void;
  /** Returns a function that unsubscribes. */
  subscribe(jobId: string, listener: Listener): () => void;
}

export function localLiveText(jobs = new EventEmitter()): LiveText {
  jobs.setMaxListeners(0);
  return {
    publish: (delta) => jobs.emit(delta.job_id, delta),
    subscribe(jobId, listener) {
      jobs.on(jobId, listener);
      return () => jobs.off(jobId, listener);
    },
  };
}

export const TEXT_CHANNEL = "longhaul:text:";

/** This process's own text bypasses Redis, so that it keeps its order among the events. */
export function redisLiveText(publisher: Redis, subscriber: Redis): LiveText {
  const origin = crypto.randomUUID();
  const jobs = new EventEmitter();
  const local = localLiveText(jobs);
  const ignore = (): void => {};
  const listen = (jobId: string): unknown => subscriber.subscribe(TEXT_CHANNEL + jobId).catch(ignore);

  subscriber.on("ready", () => jobs.eventNames().map(String).map(listen));
  subscriber.on("message", (_channel, message) => {
    try {
      const sent: { origin: string; delta: TextDelta } = JSON.parse(message);
      if (sent.origin !== origin) local.publish(sent.delta);
    } catch {
      // Another program has published on our channel, and its message is ignored.
    }
  });
  return {
    publish(delta) {
      local.publish(delta);
      if (publisher.status !== "ready") return;
      publisher.publish(TEXT_CHANNEL + delta.job_id, JSON.stringify({ origin, delta })).catch(ignore);
    },
    subscribe(jobId, listener) {
      const stop = local.subscribe(jobId, listener);
      listen(jobId);
      return () => {
        stop();
        if (jobs.listenerCount(jobId) === 0) subscriber.unsubscribe(TEXT_CHANNEL + jobId).catch(ignore);
      };
    },
  };
}

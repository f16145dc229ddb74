import { EventEmitter } from "node:events";
import type { Redis } from "ioredis";
import type { TextDelta } from "../domain/jobs/events.ts";

type Listener = (delta: TextDelta) => void;

/** Carries text that is still streaming from a worker to those who watch. It may drop some: the history has it all. */
export interface LiveText {
  publish(delta: TextDelta): void;
  /** Gives the way to stop listening. */
  subscribe(jobId: string, listener: Listener): () => void;
}

export function localLiveText(): LiveText {
  const jobs = new EventEmitter().setMaxListeners(0);
  return {
    publish: (delta) => jobs.emit(delta.job_id, delta),
    subscribe(jobId, listener) {
      jobs.on(jobId, listener);
      return () => jobs.off(jobId, listener);
    },
  };
}

export const TEXT_CHANNEL = "longhaul:text:";

/** This process's own text does not go round by Redis, so it keeps its order among the events. */
export function redisLiveText(publisher: Redis, subscriber: Redis): LiveText {
  const origin = crypto.randomUUID();
  const local = localLiveText();
  const watchers = new Map<string, number>();
  const ignore = (): void => {};
  const listen = (jobId: string): unknown => subscriber.subscribe(TEXT_CHANNEL + jobId).catch(ignore);

  subscriber.on("ready", () => [...watchers.keys()].map(listen));
  subscriber.on("message", (_channel, message) => {
    try {
      const sent: { origin: string; delta: TextDelta } = JSON.parse(message);
      if (sent.origin !== origin) local.publish(sent.delta);
    } catch {
      // Someone else's message on our channel.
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
      watchers.set(jobId, (watchers.get(jobId) ?? 0) + 1);
      listen(jobId);
      return () => {
        stop();
        watchers.set(jobId, (watchers.get(jobId) ?? 1) - 1);
        if (watchers.get(jobId) !== 0) return;
        watchers.delete(jobId);
        subscriber.unsubscribe(TEXT_CHANNEL + jobId).catch(ignore);
      };
    },
  };
}

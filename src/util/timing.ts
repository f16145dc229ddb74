import { setTimeout as delay } from "node:timers/promises";
import { Deadline } from "./deadline.ts";

/** Gives milliseconds since 1970. */
export type Clock = () => number;

/** Waits, and ends early without an error when the signal is raised. */
export async function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  await delay(Math.max(0, ms), undefined, { signal }).catch(() => {});
}

/** Settles as `work` does, or resolves to `undefined` after `ms`. The work itself goes on. */
export async function within<T>(ms: number, work: Promise<T>): Promise<T | undefined> {
  let deadline: Deadline | undefined;
  const expired = new Promise<undefined>((resolve) => {
    deadline = new Deadline(ms, () => resolve(undefined));
  });
  try {
    return await Promise.race([work, expired]);
  } finally {
    deadline?.cancel();
  }
}

/** The reason of a signal that was raised by a deadline, and not by a cancel. */
export class TimeoutError extends Error {
  override name = "TimeoutError";
  override message = "The time for this call is up.";
}

/** Settles as `work` does, or rejects when the signal is raised. The work itself goes on. */
export function untilAborted<T>(signal: AbortSignal, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const onAbort = (): void => reject(signal.reason);
    if (signal.aborted) onAbort();
    signal.addEventListener("abort", onAbort, { once: true });
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", onAbort));
  });
}

/**
 * Rejects with `TimeoutError` after `ms`, or at `stop` with its reason, and raises the signal that `work` got. Work
 * that is getting somewhere can call `restart` to get `ms` from then on.
 */
export function withDeadline<T>(
  ms: number,
  work: (signal: AbortSignal, restart: () => void) => Promise<T>,
  stop: AbortSignal = new AbortController().signal,
): Promise<T> {
  return withChildSignal(stop, async (child) => {
    let deadline: Deadline | undefined = new Deadline(ms, () => child.abort(new TimeoutError()));
    try {
      return await untilAborted(
        child.signal,
        work(child.signal, () => deadline?.restart()),
      );
    } finally {
      deadline.cancel();
      // Work that goes on afterwards must not start the timer again.
      deadline = undefined;
    }
  });
}

/** Gives a function that starts `work` once, and then gives the same promise. After a failure it starts it again. */
export function once<Args extends unknown[], T>(work: (...args: Args) => Promise<T>): (...args: Args) => Promise<T> {
  let started: Promise<T> | undefined;
  return (...args) => {
    started ??= work(...args).catch((error) => {
      started = undefined;
      throw error;
    });
    return started;
  };
}

export interface Repeating {
  /** Resolves once the pass under way has ended. */
  stop(): Promise<void>;
}

interface RepeatOptions {
  everyMs: number;
  /** The rest lasts this many times as long as a pass, so that a growing chore keeps a fixed share of the time. */
  restFactor?: number;
  onError(error: unknown): void;
  rest?: typeof sleep;
}

const MAX_REST_MS = 60_000;

/** A pass that also waits for others returns the milliseconds that it spent on its own work. */
type Pass = (signal: AbortSignal) => Promise<void> | Promise<number>;

/** Runs `pass` now, and again after each rest. Passes never overlap. */
export function repeat(pass: Pass, options: RepeatOptions): Repeating {
  const { everyMs, restFactor = 0, onError, rest = sleep } = options;
  const stopping = new AbortController();
  const { signal } = stopping;
  const ended = (async () => {
    let previousMs = 0;
    while (!signal.aborted) {
      const started = performance.now();
      const tookMs = await pass(signal).then(
        (ownMs) => ownMs ?? performance.now() - started,
        (error) => {
          // A pass that the stop itself cut short has not failed.
          if (!signal.aborted || (error !== signal.reason && error?.name !== "AbortError")) onError(error);
          return 0;
        },
      );
      // A pass that failed, or was slow just once, was held up by something else and says nothing of the chore's size.
      const restMs = Math.min(Math.min(tookMs, previousMs) * restFactor, MAX_REST_MS);
      previousMs = tookMs;
      await rest(Math.max(everyMs, restMs), signal);
    }
  })();
  return {
    stop() {
      stopping.abort();
      return ended;
    },
  };
}

export function together(...chores: Repeating[]): Repeating {
  return {
    async stop() {
      await Promise.all(chores.map((chore) => chore.stop()));
    },
  };
}

/**
 * Runs `work` with a controller that `parent` also aborts. `AbortSignal.any` would do, but on Node 20 it leaks from
 * a long-lived parent, and can lose a source to the garbage collector.
 */
export async function withChildSignal<T>(
  parent: AbortSignal,
  work: (child: AbortController) => Promise<T>,
): Promise<T> {
  const child = new AbortController();
  const forward = (): void => child.abort(parent.reason);
  if (parent.aborted) forward();
  parent.addEventListener("abort", forward);
  try {
    return await work(child);
  } finally {
    parent.removeEventListener("abort", forward);
  }
}

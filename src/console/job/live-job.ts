import { type UseQueryResult, useQuery } from "@tanstack/react-query";
import { useEffect, useState } from "react";
import type { JobView, TextDelta } from "../../client/index.ts";
import { client, POLL_MS, queries } from "../service.ts";
import { createSignal, type Signal, useSignal } from "../signal.ts";

/** Holds the text that has streamed in, by step. It stands in for a response until that is read from the history. */
export type LiveText = Signal<Record<number, string | undefined>>;

/** A fast job is drawn this often, and not at each of its events. */
const CATCH_UP_MS = 150;

/** A browser has six connections for a host, so a tab that nobody sees must not hold one. */
const isTabVisible = createSignal(!document.hidden);
document.addEventListener("visibilitychange", () => isTabVisible.set(!document.hidden));

/** Reads a job and polls it. Events alone are not enough, since a child's spending is no event of its parent. */
export function useJob(id: string): UseQueryResult<JobView> {
  return useQuery({
    queryKey: ["job", id],
    queryFn: ({ signal }) => client.jobs.get(id, { signal }),
    refetchInterval: POLL_MS,
  });
}

/** Follows a job that has not finished, so that `useJob` hears of each event at once. */
export function useLiveText({ id, finished_at }: JobView): LiveText {
  const [text] = useState<LiveText>(() => createSignal({}));
  const isFollowed = useSignal(isTabVisible) && finished_at === null;
  useEffect(() => {
    if (!isFollowed) return;
    const stop = new AbortController();
    void follow(id, text, stop.signal);
    return () => stop.abort();
  }, [id, text, isFollowed]);
  return text;
}

async function follow(id: string, text: LiveText, signal: AbortSignal): Promise<void> {
  const queryKey = ["job", id];
  const refresh = coalesced(() => queries.invalidateQueries({ queryKey }));
  while (!signal.aborted) {
    try {
      // Whatever happened while the tab was hidden is in the history, and need not come event by event.
      const { last_event_seq: after } = await client.jobs.get(id, { signal });
      if (after !== queries.getQueryData<JobView>(queryKey)?.last_event_seq) refresh();
      text.set({});
      for await (const event of client.jobs.follow(id, { after, signal })) {
        if (event.type === "text.delta") text.set(withDelta(text.get(), event));
        else refresh();
        if (event.type === "model.retrying" || event.type === "job.started") text.set({});
      }
    } catch {
      // The job's own query meets the same problem, and shows it.
    }
    await sleep(POLL_MS);
  }
}

function withDelta(known: ReturnType<LiveText["get"]>, { data: { step, text } }: TextDelta): typeof known {
  return { [step - 1]: known[step - 1], [step]: (known[step] ?? "") + text };
}

/** Calls that come while the work is under way lead to one more run of it. */
function coalesced(work: () => Promise<unknown>): () => void {
  let [isBusy, isWanted] = [false, false];
  return async () => {
    isWanted = true;
    if (isBusy) return;
    for (isBusy = true; isWanted; await sleep(CATCH_UP_MS)) {
      isWanted = false;
      await work();
    }
    isBusy = false;
  };
}

function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** Returns a `refetchInterval` that is short while the data is behind the job, and off once it has caught up. */
export function catchUpInterval(isBehind: boolean, error: Error | null): number | false {
  return error ? POLL_MS : isBehind && CATCH_UP_MS / 3;
}

import { useInfiniteQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import type { Listing, ListOptions } from "../../client/index.ts";
import { LIVE_MS } from "../service.ts";
import type { Loadable } from "./states.tsx";

export interface Paged<Item> extends Loadable<Item[]> {
  /** The button for the next page, if there is one. */
  more: ReactNode;
}

/** A live list that grows by a page when a person asks. */
export function usePaged<Item>(
  queryKey: unknown[],
  list: (options: ListOptions) => Listing<Item>,
  { limit = 50, everyMs = LIVE_MS } = {},
): Paged<Item> {
  const { data, error, refetch, hasNextPage, fetchNextPage, isFetchingNextPage } = useInfiniteQuery({
    queryKey,
    queryFn: ({ pageParam, signal }) => list({ limit, signal }).page(pageParam),
    initialPageParam: "",
    getNextPageParam: (page) => page.next_cursor,
    refetchInterval: everyMs,
  });
  const more = hasNextPage && (
    <button type="button" className="button more" aria-busy={isFetchingNextPage} onClick={() => fetchNextPage()}>
      Show more
    </button>
  );
  return { data: data?.pages.flatMap((page) => page.data), error, refetch, more };
}

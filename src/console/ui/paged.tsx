import { useInfiniteQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import type { Listing, ListOptions } from "../../client/index.ts";
import { POLL_MS } from "../service.ts";
import { Button } from "./button.tsx";
import type { Loadable } from "./states.tsx";

export interface Paged<Item> extends Loadable<Item[]> {
  /** Holds the button that loads the next page, if there is one. */
  more: ReactNode;
}

/** Polls a list, which grows by a page when a person asks. */
export function usePaged<Item>(
  queryKey: unknown[],
  list: (options: ListOptions) => Listing<Item>,
  { limit = 50, pollMs = POLL_MS } = {},
): Paged<Item> {
  const { data, error, refetch, hasNextPage, fetchNextPage, isFetchingNextPage } = useInfiniteQuery({
    queryKey,
    queryFn: ({ pageParam, signal }) => list({ limit, signal }).page(pageParam),
    initialPageParam: "",
    getNextPageParam: (page) => page.next_cursor,
    refetchInterval: pollMs,
  });
  const more = hasNextPage && (
    <Button className="more" aria-busy={isFetchingNextPage} onClick={() => fetchNextPage()}>
      Show more
    </Button>
  );
  return { data: data?.pages.flatMap((page) => page.data), error, refetch, more };
}

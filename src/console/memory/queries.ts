import { type UseQueryResult, useQuery } from "@tanstack/react-query";
import type { FileView, ReadText, StoreView } from "../../client/index.ts";
import { client, LIVE_MS, nullFor } from "../service.ts";

/** Listing a store makes the service look through its folder for hand edits, so it is done less often. */
export const LOOK_MS = 3 * LIVE_MS;

export function useStores(): UseQueryResult<StoreView[]> {
  return useQuery({
    queryKey: ["stores"],
    queryFn: ({ signal }) => client.memory.stores({ signal }).all(),
    refetchInterval: LOOK_MS,
  });
}

export function useFiles(store: string): UseQueryResult<FileView[]> {
  return useQuery({
    queryKey: ["memory files", store],
    queryFn: ({ signal }) => client.memory.files(store, { signal }).all(),
    refetchInterval: LOOK_MS,
  });
}

/** It is null for a file that is not text. */
export function useText(store: string, path: string): UseQueryResult<ReadText | null> {
  return useQuery({
    queryKey: ["memory text", store, path],
    queryFn: ({ signal }) => client.memory.readText(store, path, { signal }).catch(nullFor("invalid_request")),
    refetchInterval: LOOK_MS,
    // An edit must not start from what the file was on an earlier visit.
    gcTime: 0,
  });
}

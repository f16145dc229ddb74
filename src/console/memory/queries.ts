import { type UseQueryResult, useQuery } from "@tanstack/react-query";
import type { FileView, ReadText, StoreView } from "../../client/index.ts";
import { client, nullFor, POLL_MS } from "../service.ts";

/** Listing a store makes the service scan its folder for hand edits, so memory is polled less often. */
export const MEMORY_POLL_MS = 3 * POLL_MS;

export function useStores(): UseQueryResult<StoreView[]> {
  return useQuery({
    queryKey: ["stores"],
    queryFn: ({ signal }) => client.memory.stores({ signal }).all(),
    refetchInterval: MEMORY_POLL_MS,
  });
}

export function useFiles(memoryName: string): UseQueryResult<FileView[]> {
  return useQuery({
    queryKey: ["memory files", memoryName],
    queryFn: ({ signal }) => client.memory.files(memoryName, { signal }).all(),
    refetchInterval: MEMORY_POLL_MS,
  });
}

/** Polls a file's text. The data is null for a file that is not text. */
export function useText(memoryName: string, path: string): UseQueryResult<ReadText | null> {
  return useQuery({
    queryKey: ["memory text", memoryName, path],
    queryFn: ({ signal }) => client.memory.readText(memoryName, path, { signal }).catch(nullFor("invalid_request")),
    refetchInterval: MEMORY_POLL_MS,
    // An edit must not start from what the file was on an earlier visit.
    gcTime: 0,
  });
}

import {
  MutationCache,
  QueryCache,
  QueryClient,
  type UseMutationResult,
  type UseQueryResult,
  useMutation,
  useQuery,
} from "@tanstack/react-query";
import { type AgentView, Client, type ErrorCode, ServiceError } from "../client/index.ts";
import { createSignal } from "./signal.ts";

export const client = new Client();

/** How often a view that is on the screen is read again. A hidden tab reads nothing. */
export const LIVE_MS = 2000;

/** What the latest request showed of the service. */
export const contact = createSignal<"fine" | "away" | "signed_out">("fine");

export function hasCode(error: unknown, ...codes: ErrorCode[]): boolean {
  return error instanceof ServiceError && codes.includes(error.code);
}

export function nullFor(code: ErrorCode): (error: unknown) => null {
  return (error) => {
    if (hasCode(error, code)) return null;
    throw error;
  };
}

export function isAway(error: unknown): boolean {
  return hasCode(error, "unreachable", "unexpected_response");
}

function noteError(error: Error): void {
  if (hasCode(error, "unauthorized")) contact.set("signed_out");
  // A service that stops answering, or cannot look a session up, must not uncover a page that was signed out.
  else if (contact.get() === "signed_out") return;
  else if (isAway(error)) contact.set("away");
  else if (error instanceof ServiceError) contact.set("fine");
}

export const queries = new QueryClient({
  queryCache: new QueryCache({ onError: noteError, onSuccess: () => contact.set("fine") }),
  mutationCache: new MutationCache({ onError: noteError }),
  defaultOptions: {
    // The client retries by itself, and a service on this machine can be reached without a network.
    queries: { retry: false, networkMode: "always" },
    mutations: { networkMode: "always" },
  },
});

/** Reads again whatever is on the screen and failed. */
export function retryFailed(): Promise<void> {
  return queries.refetchQueries({ type: "active", predicate: ({ state }) => state.status === "error" });
}

/** A change that a person asked for. What is on the screen is read again after it, however it ends. */
export function useChange<Input = void, Result = unknown>(
  change: (input: Input) => Promise<Result>,
  onSuccess?: (result: Result) => void,
): UseMutationResult<Result, Error, Input> {
  return useMutation({
    mutationFn: change,
    onSuccess,
    onSettled: () => void queries.invalidateQueries({ predicate: ({ meta }) => !meta?.appendOnly }),
  });
}

export function useAgents(): UseQueryResult<AgentView[]> {
  return useQuery({ queryKey: ["agents"], queryFn: ({ signal }) => client.agents.list({ signal }).all() });
}

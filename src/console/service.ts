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

/** A view that is on the screen is read again this often. A hidden tab reads nothing. */
export const POLL_MS = 2000;

/** Holds the state of the connection to the service, as of the latest request. */
export const connection = createSignal<"connected" | "unreachable" | "signed_out">("connected");

export function hasCode(error: unknown, ...codes: ErrorCode[]): boolean {
  return error instanceof ServiceError && codes.includes(error.code);
}

export function nullFor(code: ErrorCode): (error: unknown) => null {
  return (error) => {
    if (hasCode(error, code)) return null;
    throw error;
  };
}

export function isUnreachable(error: unknown): boolean {
  return hasCode(error, "unreachable", "unexpected_response");
}

function updateConnection(error: Error): void {
  if (hasCode(error, "unauthorized")) connection.set("signed_out");
  // A service that stops answering, or cannot look a session up, must not uncover a page that was signed out.
  else if (connection.get() === "signed_out") return;
  else if (isUnreachable(error)) connection.set("unreachable");
  else if (error instanceof ServiceError) connection.set("connected");
}

export const queries = new QueryClient({
  queryCache: new QueryCache({ onError: updateConnection, onSuccess: () => connection.set("connected") }),
  mutationCache: new MutationCache({ onError: updateConnection }),
  defaultOptions: {
    // The client retries by itself, and a service on this machine can be reached without a network.
    queries: { retry: false, networkMode: "always" },
    mutations: { networkMode: "always" },
  },
});

/** Runs an action that a person asked for. The data on the screen is read again after it, however it ends. */
export function useAction<Input = void, Result = unknown>(
  action: (input: Input) => Promise<Result>,
  onSuccess?: (result: Result) => void,
): UseMutationResult<Result, Error, Input> {
  return useMutation({
    mutationFn: action,
    onSuccess,
    onSettled: () => void queries.invalidateQueries({ predicate: ({ meta }) => !meta?.appendOnly }),
  });
}

export function useAgents(): UseQueryResult<AgentView[]> {
  return useQuery({ queryKey: ["agents"], queryFn: ({ signal }) => client.agents.list({ signal }).all() });
}

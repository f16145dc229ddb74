import { useMemo } from "react";
import { useSearch } from "wouter/use-browser-location";

// These functions build the URL of each view. A file's path goes in the query, where it may hold any character.

type Query = Record<string, string | number | null | undefined>;

function withQuery(path: string, query: Query): string {
  const given = Object.entries(query).flatMap(([name, value]) => ((value ?? "") === "" ? [] : [[name, String(value)]]));
  return given.length > 0 ? `${path}?${new URLSearchParams(given)}` : path;
}

export type JobTab = "" | "files" | "memory" | "children" | "details";
export type StoreTab = "" | "file" | "edit" | "new" | "history" | "search";

/** The router does not decode `%40`, and a store or a schedule may have an `@` in its name. */
function pathOf(...names: string[]): string {
  return `/${names.filter(Boolean).map(encodeURIComponent).join("/")}`.replaceAll("%40", "@");
}

export const urls = {
  jobs: (filter: Query = {}): string => withQuery("/", filter),
  newJob: "/jobs/new",
  job: (id: string, tab: JobTab = "", query: Query = {}): string => withQuery(pathOf("jobs", id, tab), query),
  step: (id: string, step: number | null): string => urls.job(id, "", { step }),
  stores: "/memory",
  store: (name: string, tab: StoreTab = "", query: Query = {}): string => withQuery(pathOf("memory", name, tab), query),
  schedules: "/schedules",
  newSchedule: "/schedules/new",
  schedule: (name: string): string => pathOf("schedules", name, "edit"),
};

/** The router's own hook decodes the query once too often for a path with a percent sign. */
export function useQueryParams(): Record<string, string | undefined> {
  const search = useSearch();
  return useMemo(() => Object.fromEntries(new URLSearchParams(search)), [search]);
}

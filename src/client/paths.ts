import { ServiceError } from "./errors.ts";

/** Entries that are undefined are left out. */
export function withQuery(path: string, query: object): string {
  const given = Object.entries(query).flatMap(([name, value]) => (value === undefined ? [] : [[name, String(value)]]));
  return given.length > 0 ? `${path}?${new URLSearchParams(Object.fromEntries(given))}` : path;
}

/** A file's path as part of a URL. No encoding keeps `.` and `..` from being resolved into another route. */
export function pathInUrl(path: string): string {
  const names = path.split("/");
  if (names.some((name) => name === "." || name === "..")) {
    throw refusal(`${JSON.stringify(path)} has a part that is only dots. Name it directly.`);
  }
  return names.map((name) => encodeURIComponent(name.toWellFormed())).join("/");
}

/** An id or a name as one part of a URL. */
export function nameInUrl(name: string): string {
  if (!name) throw refusal("An id or a name is missing.");
  return pathInUrl(name).replaceAll("/", "%2F");
}

function refusal(message: string): ServiceError {
  return new ServiceError("invalid_request", message, { status: 400 });
}

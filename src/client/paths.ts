import { ServiceError } from "./errors.ts";

/** Appends a query string, without the entries that are undefined. */
export function withQuery(path: string, query: object): string {
  const given = Object.entries(query).flatMap(([name, value]) => (value === undefined ? [] : [[name, String(value)]]));
  return given.length > 0 ? `${path}?${new URLSearchParams(Object.fromEntries(given))}` : path;
}

/** Encodes a file's path for a URL. It refuses `.` and `..`, which would lead to another route however encoded. */
export function pathInUrl(path: string): string {
  const names = path.split("/");
  if (names.some((name) => name === "." || name === "..")) {
    throw invalidRequest(`${JSON.stringify(path)} has a part that is only dots. Name it directly.`);
  }
  return names.map((name) => encodeURIComponent(name.toWellFormed())).join("/");
}

/** Encodes an id or a name as one segment of a URL. */
export function nameInUrl(name: string): string {
  if (!name) throw invalidRequest("An id or a name is missing.");
  return pathInUrl(name).replaceAll("/", "%2F");
}

function invalidRequest(message: string): ServiceError {
  return new ServiceError("invalid_request", message, { status: 400 });
}

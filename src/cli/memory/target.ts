import { wrongUsage } from "../exit-codes.ts";

export interface Place {
  store: string;
  /** Empty for the store itself. */
  path: string;
  /** The words that follow. */
  rest: string[];
}

/** Reads STORE/PATH, or STORE and PATH, from the front of a command's words. At most `following` more may come. */
export function placeOf(words: string[], following = 0): Place {
  const [first = "", ...others] = words;
  const [store = "", ...names] = first.split("/");
  if (store === "") throw wrongUsage("Name a store first. `longhaul memory ls` lists them.");
  const path = names.join("/") || (others.shift() ?? "");
  if (others.length > following) throw wrongUsage(`${JSON.stringify(others[following])} is one word too many.`);
  return { store, path: path.replace(/^\/memories(\/|$)/, "").normalize("NFC"), rest: others };
}

export function fileOf(words: string[], following = 0): Place {
  const place = placeOf(words, following);
  if (place.path === "") throw wrongUsage(`Name a file, such as ${place.store}/notes.md.`);
  return place;
}

/** A version's id is enough, but a path that is named beside it has to be its own. */
export function checkPath({ id, path }: { id: number; path: string }, named: string): void {
  if (named && named !== path) throw new Error(`Version ${id} is one of ${path}, and not of ${named}.`);
}

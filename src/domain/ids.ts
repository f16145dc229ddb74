import { monotonicFactory } from "ulid";

const nextUlid = monotonicFactory();

/** Ids of one kind sort by time. */
export function newId(kind: "job" | "delivery"): string {
  return `${kind}_${nextUlid().toLowerCase()}`;
}

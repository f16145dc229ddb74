import { monotonicFactory } from "ulid";

const nextUlid = monotonicFactory();

export const JOB_ID_LENGTH = 30;

/** Ids of one kind sort by time. */
export function newId(kind: "job" | "delivery", now: number): string {
  return `${kind}_${nextUlid(now).toLowerCase()}`;
}

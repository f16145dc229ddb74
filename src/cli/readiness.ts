import { messageOf } from "../domain/errors.ts";
import type { Backend } from "../queue/backend.ts";
import type { Database } from "../store/database.ts";
import type { Room } from "../worker/room.ts";

/** Anyone may ask, and each probe is a write. */
const PROBE_REUSED_MS = 1000;

/** Gives the check behind `/readyz`, which says why the process cannot store or run jobs, if it cannot. */
export function readiness(database: Database, backend: Backend, room: Room): () => Promise<string | undefined> {
  let probe: { at: number; problem: Promise<string | undefined> } | undefined;
  return async () => {
    if (!probe || performance.now() - probe.at > PROBE_REUSED_MS) {
      probe = { at: performance.now(), problem: database.probe().then(() => undefined, messageOf) };
    }
    const queueProblem = backend.isReady()
      ? undefined
      : "Redis cannot be reached. Jobs are accepted, and start when it is back.";
    return (await probe.problem) ?? room.problem ?? queueProblem;
  };
}

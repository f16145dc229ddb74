import { ServiceError } from "../../client/errors.ts";
import { exitCodeOf } from "../exit-codes.ts";
import { explain } from "../explain.ts";
import { note } from "../output.ts";

/** Returns the results for the jobs that succeeded. An error stops the rest only if it concerns the whole service. */
export async function forEachJob<Result>(ids: string[], act: (id: string) => Promise<Result>): Promise<Result[]> {
  const results: Result[] = [];
  for (const id of ids) {
    try {
      results.push(await act(id));
    } catch (error) {
      const affectsAll = error instanceof ServiceError && (error.status === undefined || error.status === 401);
      if (affectsAll || ids.length === 1) throw error;
      note(`${id}: ${explain(error)}`);
      process.exitCode = exitCodeOf(error);
    }
  }
  return results;
}

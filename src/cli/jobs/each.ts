import { ServiceError } from "../../client/errors.ts";
import { exitCodeOf } from "../exit-codes.ts";
import { explain } from "../explain.ts";
import { note } from "../output.ts";

/** Gives the results of those that worked. One job's refusal does not stop the rest, but the service's own does. */
export async function forEachJob<Result>(ids: string[], act: (id: string) => Promise<Result>): Promise<Result[]> {
  const results: Result[] = [];
  for (const id of ids) {
    try {
      results.push(await act(id));
    } catch (error) {
      const isGeneral = error instanceof ServiceError && (error.status === undefined || error.status === 401);
      if (isGeneral || ids.length === 1) throw error;
      note(`${id}: ${explain(error)}`);
      process.exitCode = exitCodeOf(error);
    }
  }
  return results;
}

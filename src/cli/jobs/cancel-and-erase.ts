import type { Client } from "../../client/client.ts";
import { withClient } from "../connect.ts";
import { type JsonOption, printLines, printList } from "../output.ts";
import { forEachJob } from "./each.ts";
import { findJob } from "./ids.ts";

export function cancel(ids: string[], options: JsonOption): Promise<void> {
  return end(ids, options, "Cancelled", (client, id) => client.jobs.cancel(id));
}

export function erase(ids: string[], options: JsonOption): Promise<void> {
  return end(ids, options, "Erased", (client, id) => client.jobs.erase(id).then(() => ({ id, erased: true })));
}

function end(
  ids: string[],
  { json }: JsonOption,
  verb: string,
  act: (client: Client, id: string) => Promise<object>,
): Promise<void> {
  const work = async (client: Client): Promise<void> => {
    const results = await forEachJob(ids, async (given) => {
      const { id } = await findJob(client, given);
      return { id, result: await act(client, id) };
    });
    // Nothing is printed until all jobs are done, so that a reader who closes the pipe cannot end the command halfway.
    await (json
      ? printList(results.map(({ result }) => result))
      : printLines(results.map(({ id }) => `${verb} ${id}`)));
  };
  return withClient(work, { configured: true });
}

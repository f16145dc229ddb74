import type { Client } from "../../client/client.ts";
import { withClient } from "../connect.ts";
import { printLines, printList } from "../output.ts";
import { forEachJob } from "./each.ts";
import { findJob } from "./ids.ts";

interface Options {
  json?: boolean;
}

export function cancel(ids: string[], options: Options): Promise<void> {
  return end(ids, options, "Cancelled", (client, id) => client.jobs.cancel(id));
}

export function erase(ids: string[], options: Options): Promise<void> {
  return end(ids, options, "Erased", (client, id) => client.jobs.erase(id).then(() => ({ id, erased: true })));
}

function end(
  ids: string[],
  { json }: Options,
  done: string,
  act: (client: Client, id: string) => Promise<object>,
): Promise<void> {
  const work = async (client: Client): Promise<void> => {
    const results = await forEachJob(ids, async (given) => {
      const { id } = await findJob(client, given);
      return { id, result: await act(client, id) };
    });
    // Only now, so that a reader who leaves early cannot end the command halfway.
    await (json
      ? printList(results.map(({ result }) => result))
      : printLines(results.map(({ id }) => `${done} ${id}`)));
  };
  return withClient(work, { configured: true });
}

// When a connection breaks during a commit, the write may or may not have happened, and running it again could store
// a step twice. So each write also sets a number in a row of its own, which tells afterwards. Postgres's transaction
// ids would not do: after a crash it can give out again one that never reached the disk.

import { randomUUID } from "node:crypto";
import type { Connection } from "./connection.ts";

export interface Receipt {
  writer: string;
  number: number;
}

/** Hands out the rows, one to each write under way. */
export class Receipts {
  readonly #free: Receipt[] = [];

  take(): Receipt {
    const { writer, number } = this.#free.pop() ?? { writer: randomUUID(), number: 0 };
    return { writer, number: number + 1 };
  }

  /** Call this only once the receipt's transaction is known to have ended, since that transaction locks the row. */
  giveBack(receipt: Receipt): void {
    this.#free.push(receipt);
  }
}

/** The check writes the row too, and so waits for a transaction that is still open on the server. */
export async function wasCommitted(connection: Connection, { writer, number }: Receipt): Promise<boolean> {
  const [[latest] = []] = await connection.execute(
    `INSERT INTO longhaul.receipts AS r VALUES ($1, 0, now())
     ON CONFLICT (writer) DO UPDATE SET number = r.number RETURNING number`,
    [writer],
  );
  return latest === number;
}

export const DROP_OLD_RECEIPTS = "DELETE FROM receipts WHERE written_at < now() - interval '30 days'";

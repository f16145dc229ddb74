import { EventEmitter } from "node:events";
import { setImmediate } from "node:timers/promises";
import type { PGlite, Results } from "@electric-sql/pglite";
import type { PgPool } from "bullmq";

/** Dresses PGlite, which is one connection, as the `pg` pool that BullMQ's Postgres backend expects. */
export function asPool(database: PGlite): PgPool {
  const query = async (text: string, parameters?: unknown[]): Promise<object> => {
    // PGlite never waits for I/O, so a run of queries would keep requests and lease renewals from their turn.
    await setImmediate();
    // Only `exec` takes several statements, and only `query` takes parameters.
    const result: Results | undefined = parameters?.length
      ? await database.query(text, parameters)
      : (await database.exec(text)).at(-1);
    return { rows: result?.rows ?? [], rowCount: result?.affectedRows || result?.rows.length };
  };
  const connect = async (): Promise<object> => {
    const client = new EventEmitter();
    const release = database.onNotification((channel, payload) => client.emit("notification", { channel, payload }));
    return Object.assign(client, { query, release });
  };
  return { query, connect, end: async () => {}, on: () => {} } as unknown as PgPool;
}

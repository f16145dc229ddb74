import { desc, inArray, lte } from "drizzle-orm";
import { integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
import type { Database } from "../database.ts";

export const signOuts = sqliteTable("sign_outs", {
  sessionId: text("session_id").primaryKey(),
  signedOutAt: integer("signed_out_at").notNull(),
});

/** One browser's sign-in. */
export interface Session {
  id: string;
  signedInAt: number;
}

export const SESSION_MS = 30 * 24 * 3600 * 1000;
const MAX_ROWS = 1000;
/** The row with this id ends every session that began up to its time. */
const ALL_EARLIER = "*";

/** Only the end of a session is stored, so that signing in works while storage is full. */
export class SignOuts {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  async has({ id, signedInAt }: Session): Promise<boolean> {
    const rows = await this.#database.read((tx) =>
      tx
        .select()
        .from(signOuts)
        .where(inArray(signOuts.sessionId, [id, ALL_EARLIER])),
    );
    return rows.some(({ sessionId, signedOutAt }) => sessionId === id || signedInAt <= signedOutAt);
  }

  /** A row lasts until its cookie has expired. If the table is full, the oldest sessions all end instead. */
  async add(sessionId: string): Promise<void> {
    await this.#database.write(
      async (tx) => {
        await tx.lock("sign-outs");
        const now = await tx.now();
        await tx.delete(signOuts).where(lte(signOuts.signedOutAt, now - SESSION_MS));
        await tx.insert(signOuts).values({ sessionId, signedOutAt: now }).onConflictDoNothing();
        if ((await tx.$count(signOuts)) <= MAX_ROWS) return;
        const newestFirst = tx.select().from(signOuts).orderBy(desc(signOuts.signedOutAt));
        const [{ signedOutAt } = { signedOutAt: now }] = await newestFirst.limit(1).offset(MAX_ROWS - 1);
        await tx.delete(signOuts).where(lte(signOuts.signedOutAt, signedOutAt));
        await tx.insert(signOuts).values({ sessionId: ALL_EARLIER, signedOutAt });
      },
      { synced: true },
    );
  }
}

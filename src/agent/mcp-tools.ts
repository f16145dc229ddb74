import { McpUnavailableError } from "../domain/errors.ts";
import { untilAborted } from "../domain/timing.ts";
import { backOffMs } from "../model/back-off.ts";
import { withTools } from "../protocol/codec.ts";
import { providerPause } from "./outcomes.ts";
import type { Run } from "./run.ts";

const ATTEMPTS = 5;

/** Adds the MCP servers' tools to the snapshot. They are fixed from then on, so a job never starts without some. */
export async function joinMcpTools({ journal, tools, handBack }: Run): Promise<void> {
  const { snapshot } = journal;
  try {
    const listed = await untilAborted(handBack, tools.listMcpTools());
    await journal.reviseSnapshot({
      ...withTools(snapshot, [...snapshot.tools, ...listed.map(({ definition }) => definition)]),
      mcpTools: Object.fromEntries(listed.map(({ definition, origin }) => [definition.name, origin])),
    });
  } catch (error) {
    if (handBack.aborted) return;
    if (!(error instanceof McpUnavailableError)) throw error;
    const { message, passing } = error;
    const attempt = journal.job.failedAttempts + 1;
    if (passing && attempt < ATTEMPTS)
      await journal.recordFailedAttempt({ message, retryAt: journal.now() + backOffMs(attempt) });
    else await journal.end(providerPause(`${message} Mend that, and resume the job.`));
  }
}

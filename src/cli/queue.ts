import { withClient } from "./connect.ts";
import { printJson, printLines } from "./output.ts";

export function queue(action: "get" | "pause" | "resume", { json }: { json?: boolean }): Promise<void> {
  return withClient(async (client) => {
    const state = await client.queue[action]();
    const line = state.paused ? "The queue is paused, so no job starts." : "The queue is running.";
    await (json ? printJson(state) : printLines([line]));
  });
}

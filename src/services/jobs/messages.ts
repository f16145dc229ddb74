import type { Message } from "../../domain/history/content.ts";
import { codecOf } from "../../protocol/codec.ts";
import type { Position } from "../../store/history/history.ts";
import type { Store } from "../../store/store.ts";
import type { Page } from "../../util/page.ts";

/** A page of the history, in the tool protocol that the model read and wrote it in. */
export async function readMessages(
  { jobs, history }: Store,
  jobId: string,
  position: Position,
): Promise<Page<Message>> {
  const codec = codecOf(await jobs.snapshot(jobId));
  const page = await history.messages(jobId, position);
  const startsWithResults = page.items[0]?.kind === "results";
  const earlier = startsWithResults
    ? await history.messages(jobId, { after: position.after - 1, limit: 1 })
    : undefined;
  const items = page.items.map((message, index) => {
    const before = page.items[index - 1] ?? earlier?.items[0];
    const { content, received } = message;
    const original = received?.content ? { ...received, content: codec.encode(received.content, []) } : received;
    return { ...message, content: codec.encode(content, before?.content ?? []), received: original };
  });
  return { ...page, items };
}

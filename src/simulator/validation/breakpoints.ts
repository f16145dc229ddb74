import { isThinking } from "../blocks.ts";
import { invalid } from "../errors.ts";
import type { ApiRequest } from "../request.ts";
import type { Json } from "../types.ts";

export function checkBreakpoints({ tools, system, messages, params }: ApiRequest): void {
  const marks: { path: string; ttl: string }[] = [];
  const collect = (items: Json[], path: string): void => {
    items.forEach((item, j) => {
      if (item.type === "tool_result" && Array.isArray(item.content)) collect(item.content, `${path}.${j}.content`);
      if (item.cache_control) marks.push({ path: `${path}.${j}.cache_control`, ttl: item.cache_control.ttl ?? "5m" });
    });
  };
  collect(tools, "tools");
  collect(system, "system");
  for (const [i, { content }] of messages.entries()) collect(content, `messages.${i}.content`);

  if (params.cache_control) {
    const ttl = params.cache_control.ttl ?? "5m";
    const own = messages.at(-1)?.content.findLast((block) => !isThinking(block))?.cache_control;
    if (own && (own.ttl ?? "5m") !== ttl) {
      invalid("cache_control.ttl: the top-level ttl must match the ttl of the last block's own cache_control.");
    }
    marks.push({ path: "cache_control", ttl });
  }

  if (marks.length > 4) invalid(`A maximum of 4 blocks with cache_control may be provided. Found ${marks.length}.`);
  const late = marks.find(({ ttl }, k) => ttl === "1h" && marks[k - 1]?.ttl === "5m");
  if (late) {
    invalid(
      `${late.path}.ttl: a ttl='1h' cache_control block must not come after a ttl='5m' cache_control block. ` +
        "Note that blocks are processed in the following order: `tools`, `system`, `messages`.",
    );
  }
}

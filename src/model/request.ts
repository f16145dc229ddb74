import type { Block } from "../domain/history/content.ts";
import type { Snapshot } from "../domain/model/model-options.ts";
import { CONNECTOR_TYPE, type Connector } from "../domain/model/server-tools.ts";
import { END_OF_CALLS } from "../protocol/xml-calls.ts";
import type { RequestBody } from "./request-body.ts";

export interface SentMessage {
  role: "user" | "assistant";
  content: Block[];
}

interface Prompt {
  snapshot: Snapshot;
  messages: readonly SentMessage[];
  connectors?: Connector[];
}

export interface ModelRequest extends Prompt {
  container?: string;
  /** All requests of a run share this object. */
  body: RequestBody;
}

/** Builds the SDK's parameters for one step. The same request always gives the same bytes. */
export function buildRequest(request: ModelRequest): object {
  const { snapshot, container } = request;
  return {
    stream: true,
    max_tokens: snapshot.options.max_tokens,
    ...(snapshot.options.tool_protocol === "xml" && { stop_sequences: [END_OF_CALLS] }),
    ...(container && { container }),
    ...buildCount(request),
  };
}

/** Builds the part of the parameters that `count_tokens` takes. */
export function buildCount(request: Prompt): object {
  const { options, system, output } = request.snapshot;
  const { model, effort, thinking, context_management } = options;
  const breakpoint = breakpointOf(request.snapshot);
  // All of an agent's jobs and windows share the cache up to this breakpoint.
  const systemBlocks = [
    { type: "text", text: [system.tools, system.shared, system.mcp].filter(Boolean).join("\n\n"), ...breakpoint },
    { type: "text", text: system.own },
  ].filter(({ text }) => text.trim());
  const betas = betasFor(request.snapshot);
  const format = output?.format && { type: "json_schema", schema: output.format };
  return {
    model,
    ...(betas.length > 0 && { betas }),
    ...((effort || format) && { output_config: { ...(effort && { effort }), ...(format && { format }) } }),
    ...(thinking && { thinking }),
    ...(context_management.edits.length > 0 && { context_management }),
    ...breakpoint,
    ...toolsOf(request),
    ...(systemBlocks.length > 0 && { system: systemBlocks }),
    messages: request.messages,
  };
}

/** Gives the field that ends a cached prefix, unless caching is off. */
export function breakpointOf({ promptCache }: Snapshot): object | undefined {
  if (!promptCache) return undefined;
  return { cache_control: { type: "ephemeral", ...(promptCache === "1h" && { ttl: "1h" }) } };
}

/** The API takes a toolset without its name. A toolset is sent only if the operator still lists its server. */
function toolsOf({ snapshot, connectors = [] }: Prompt): object {
  if (snapshot.options.tool_protocol === "xml") return {};
  const servers: Connector[] = [];
  const tools = snapshot.tools.flatMap((tool): object[] => {
    if (tool.type !== CONNECTOR_TYPE) return [tool];
    const { name, ...toolset } = tool;
    const named = connectors.filter((connector) => connector.name === name);
    servers.push(...named);
    return named.map(() => toolset);
  });
  return { ...(tools.length > 0 && { tools }), ...(servers.length > 0 && { mcp_servers: servers }) };
}

function betasFor({ options: { context_management, thinking }, betas: ofTools }: Snapshot): string[] {
  const betas = new Set(ofTools);
  for (const { type } of context_management.edits) {
    betas.add(type === "compact_20260112" ? "compact-2026-01-12" : "context-management-2025-06-27");
  }
  if (thinking && "block_binding" in thinking) betas.add("thinking-binding-controls-2026-08-01");
  if (thinking && "display" in thinking && thinking.display === "updates") {
    betas.add("thinking-display-updates-2026-08-18");
  }
  return [...betas];
}

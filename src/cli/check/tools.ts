import type { Agent, Config } from "../../config/config.ts";
import type { Settings } from "../../config/settings.ts";
import { forwardingLogger, lineLogger } from "../../runtime/logging.ts";
import { type AgentTools, loadTools } from "../../tools/agent-tools.ts";
import { lendPackages } from "../../tools/module-file.ts";
import { counted } from "../../util/format.ts";
import { explain } from "../explain.ts";
import { type Finding, findingsOn } from "./finding.ts";

const MAX_LINES = 3;

/** Loads each module, and has each MCP server list its tools. It calls no tool. */
export async function* checkTools({ limits }: Settings, config: Config): AsyncGenerator<Finding> {
  const { agents, secrets } = config;
  const { ok, warning, failed } = findingsOn("tools");
  lendPackages(config);
  for (const agent of agents.values()) {
    yield* (agent.warnings ?? []).map(warning);
    yield* (agent.faults ?? []).map(failed);
    const logged: string[] = [];
    const collector = lineLogger("info", (line) => logged.push(line));
    const log = forwardingLogger(collector, secrets);
    let tools: AgentTools;
    try {
      tools = await loadTools(agent, { maxBytes: limits.resultBytes, secrets, log });
    } catch (error) {
      yield failed(explain(error));
      continue;
    }
    try {
      if (agent.tools.some(({ type }) => type === "module")) yield ok(`The modules of ${agent.name} load.`);
      yield* checkServers(agent, tools, logged);
    } finally {
      await Promise.allSettled(tools.closers.map(async (close) => close()));
    }
  }
}

/** Checks one server at a time, so that the `logged` lines belong to that server. */
async function* checkServers(agent: Agent, { servers }: AgentTools, logged: string[]): AsyncGenerator<Finding> {
  const { ok, warning, failed } = findingsOn("mcp");
  for (const [name, server] of servers) {
    logged.length = 0;
    try {
      const gives = `${name} (${agent.name}) gives ${counted((await server.list()).tools.length, "tool")}.`;
      const warnings = logged.filter((line) => line.startsWith(`MCP server ${name}: `));
      yield warnings.length > 0 ? warning([gives, ...warnings].join(" ")) : ok(gives);
    } catch (error) {
      const output = logged.length > 0 ? ` It wrote: ${mostUsefulLines(logged, name).join(" | ")}` : "";
      const problem = explain(error).replace(" The worker's log has its output.", "");
      const entry = agent.tools.find((tool) => tool.type === "mcp" && tool.name === name);
      const place = entry && "file" in entry ? `in ${entry.file}` : `under the agent ${agent.name} in longhaul.yaml`;
      yield failed(`${problem} See its entry ${place}.${output}`);
    }
  }
}

/** Node ends a crash with a stack and its own version, so the last lines are the best only where none names an error. */
function mostUsefulLines(logged: string[], server: string): string[] {
  const lines = logged.map((line) => line.replace(`${server}: `, ""));
  const errors = lines.filter((line) => /(error|exception|fatal)\b.*:/i.test(line) && !line.startsWith("at "));
  return (errors.length > 0 ? errors : lines).slice(-MAX_LINES);
}

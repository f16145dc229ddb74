import { parseConfig } from "../../src/config/config.ts";

/** The agent `a` with these lines, as if in a `longhaul.yaml` in `folder`. */
export function readAgent(lines, environment = {}, folder = ".") {
  const text = ["agents:", "  a:", ...[lines].flat().map((line) => `    ${line}`)].join("\n");
  const { agents, secrets } = parseConfig(`${folder}/longhaul.yaml`, text, environment);
  return { agent: agents.get("a"), secrets };
}

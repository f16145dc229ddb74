import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { DEFAULT_MODEL } from "../domain/model/models.ts";
import { commandLine } from "./command-line.ts";
import { printJson, printLines } from "./output.ts";
import { readSetup } from "./setup.ts";

const STARTER = `# Longhaul's agents. \`longhaul check\` tests this file. A running service reads it when it starts.
# \${NAME} in a value is read from the environment, or from .env.

agents:
  # A job that names no agent gets this one.
  default:
    model: ${DEFAULT_MODEL}
    # system: You keep our garden's records. Note what you learn for the next job.

    # Its notes are files in memories/default/, and outlive each job. \`false\` gives it none.
    memory: default

    # A job pauses at a limit, and can be resumed with a higher one.
    limits: { max_steps: 1000, max_cost_usd: 20 }

    # Besides memory and \`recall\`, which it has anyway.
    tools:
      # Reads and writes the job's own files, which \`longhaul run --file\` supplies.
      - { type: text_editor_20250728 }

      # - { type: web_search_20250305, max_uses: 5 }

      # - type: http
      #   name: create_ticket
      #   description: Opens a ticket and returns its number.
      #   input_schema: { type: object, properties: { title: { type: string } }, required: [title] }
      #   url: https://tickets.example/new
      #   headers: { authorization: "Bearer \${TICKETS_TOKEN}" }
      #   approval: true

      # - { type: mcp, name: docs, command: node, args: [docs-server.js] }

    # Agents that it may hand parts of its work to.
    # subagents: [reader]

  # reader: { model: claude-haiku-5-5 }
`;

export async function init({ force, json }: { force?: boolean; json?: boolean }): Promise<void> {
  const { configFile, credential } = readSetup().settings;
  const { path } = configFile;
  // A `.yml` file would be silently ignored once the `.yaml` file exists.
  const existing = [path, path.replace(/\.yaml$/, ".yml")].find((name) => existsSync(name));
  if (existing && !force) throw new Error(`${existing} exists already. Add --force to write a new file all the same.`);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, STARTER);
  if (json) return printJson({ path });
  return printLines([
    `Wrote ${path}.`,
    credential ? "Next:" : "Next, put ANTHROPIC_API_KEY=your-key in .env, keep that file out of git, and run:",
    `  ${commandLine("check")}`,
    `  ${commandLine("run", "Remember that our meetings are on Tuesdays.")}`,
  ]);
}

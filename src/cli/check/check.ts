import { existsSync } from "node:fs";
import { type Config, loadConfig, parseConfig } from "../../config/config.ts";
import { oneLine } from "../../domain/text.ts";
import { EXIT } from "../exit-codes.ts";
import { explain } from "../explain.ts";
import { counted, note, printJson } from "../output.ts";
import { findListeningProblem, readSetup, type Setup } from "../setup.ts";
import { paint, type Style, wrap, writeLine } from "../terminal.ts";
import { type Finding, findingsOn, type Subject } from "./finding.ts";
import { checkModels } from "./models.ts";
import { checkService } from "./service.ts";
import { checkMemory, checkQueue, checkStore } from "./storage.ts";
import { checkTools } from "./tools.ts";

const STYLES: Record<Finding["status"], Style> = { ok: "green", warning: "yellow", failed: "red", skipped: "dim" };
const LABEL_WIDTH = 19;
/** A failure of these is one of the settings, and not of what they point at. */
const SETTINGS: Subject[] = ["settings", "agents"];

/** Tries each part of the set-up, and goes on past a failure wherever it can. It makes no call that costs money. */
export async function check({ json }: { json?: boolean }): Promise<void> {
  const findings: Finding[] = [];
  for await (const finding of examine()) {
    findings.push(finding);
    if (finding.status === "failed")
      process.exitCode ??= SETTINGS.includes(finding.subject) ? EXIT.wrongUsage : EXIT.failed;
    if (!json) show(finding);
  }
  const failures = findings.filter(({ status }) => status === "failed").length;
  if (json) return printJson({ ok: failures === 0, data: findings, next_cursor: null });
  note(failures > 0 ? `\n${counted(failures, "problem")} to mend.` : "\nReady to run jobs.", "bold", process.stdout);
}

function show({ subject, status, message }: Finding): void {
  const { stdout } = process;
  const label = `${paint(stdout, STYLES[status], status.padEnd(7))}  ${subject.padEnd(8)}  `;
  writeLine(stdout, label + wrap(stdout, oneLine(message), LABEL_WIDTH));
}

async function* examine(): AsyncGenerator<Finding> {
  let setup: Setup;
  try {
    setup = readSetup();
  } catch (error) {
    return yield findingsOn("settings").failed(`${explain(error)} Nothing else can be checked until this is mended.`);
  }
  const { settings, environment } = setup;
  const problem = findListeningProblem(settings);
  const sources = existsSync(".env") ? "the environment and .env" : "the environment";
  yield problem ? findingsOn("settings").failed(problem) : findingsOn("settings").ok(`Read from ${sources}.`);

  let config: Config | undefined;
  try {
    config = loadConfig(settings.configFile, environment);
    const { path } = settings.configFile;
    const origin = existsSync(path) ? `from ${path}.` : "built in. `longhaul init` writes a file to change it in.";
    yield findingsOn("agents").ok(`${[...config.agents.keys()].join(", ")}, ${origin}`);
  } catch (error) {
    yield findingsOn("agents").failed(explain(error));
  }

  yield await checkStore(settings);
  yield await checkMemory(settings);
  yield await checkQueue(settings);
  // The key can be checked whatever is wrong with the file.
  yield* checkModels(settings, config ?? { ...parseConfig("", "", environment), agents: new Map() });
  if (config) yield* checkTools(settings, config);
  yield await checkService(settings);
}

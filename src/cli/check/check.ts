import { existsSync } from "node:fs";
import { type Config, loadConfig, parseConfig } from "../../config/config.ts";
import { findListeningProblem, NO_KEY } from "../../config/settings.ts";
import { counted } from "../../util/format.ts";
import { oneLine } from "../../util/text.ts";
import { EXIT } from "../exit-codes.ts";
import { explain } from "../explain.ts";
import { note, printJson } from "../output.ts";
import { describeUnread, readSetup, type Setup } from "../setup.ts";
import { hideStatus, isTerminal, paint, type Style, showStatus, wrap, writeLine } from "../terminal.ts";
import { type Finding, findingsOn } from "./finding.ts";
import { checkModels } from "./models.ts";
import { checkQueue } from "./queue.ts";
import { checkService } from "./service.ts";
import { checkMemory, checkStore } from "./storage.ts";
import { checkTools } from "./tools.ts";

const { stdout } = process;
const STYLES: Record<Finding["status"], Style> = { ok: "green", warning: "yellow", failed: "red", skipped: "dim" };
const LABEL_WIDTH = 19;

/** Tries each part of the set-up, and goes on past a failure wherever it can. It makes no call that costs money. */
export async function check({ json }: { json?: boolean }): Promise<void> {
  const findings: Finding[] = [];
  try {
    for await (const finding of examine()) {
      findings.push(finding);
      if (!json) show(finding);
    }
  } finally {
    hideStatus();
  }
  const failures = findings.filter(({ status }) => status === "failed");
  const ok = failures.length === 0;
  if (!ok) process.exitCode = failures.some(isOfSettings) ? EXIT.wrongUsage : EXIT.failed;
  if (json) return printJson({ ok, data: findings, next_cursor: null });
  note(ok ? "\nReady to run jobs." : `\n${counted(failures.length, "problem")} to mend.`, "bold", stdout);
}

/** Says whether the problem is in the settings themselves, and not in what they point at. */
function isOfSettings({ subject, message }: Finding): boolean {
  return subject === "settings" || subject === "agents" || subject === "tools" || message === NO_KEY;
}

function show({ subject, status, message }: Finding): void {
  const label = `${paint(stdout, STYLES[status], status.padEnd(7))}  ${subject.padEnd(8)}  `;
  writeLine(stdout, label + wrap(stdout, oneLine(message), LABEL_WIDTH));
  if (isTerminal(stdout)) showStatus(stdout, [paint(stdout, "dim", "Checking…")]);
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
  const unread = describeUnread(environment);
  if (problem) yield findingsOn("settings").failed(problem);
  else yield unread ? findingsOn("settings").warning(unread) : findingsOn("settings").ok(`Read from ${sources}.`);

  let config: Config | undefined;
  try {
    config = loadConfig(settings.configFile, environment);
    const { path } = settings.configFile;
    const origin = existsSync(path) ? `from ${path}.` : "built in. `longhaul init` writes a file to change it in.";
    yield findingsOn("agents").ok(`${[...config.agents.keys()].join(", ")}, ${origin}`);
  } catch (error) {
    yield findingsOn("agents").failed(explain(error));
  }

  const ofStore = await checkStore(settings);
  yield ofStore;
  yield await checkMemory(settings);
  yield await checkQueue(settings, { hasStore: ofStore.status !== "failed" });
  // The key can be checked whatever is wrong with the file.
  yield* checkModels(settings, config ?? { ...parseConfig("", "", environment), agents: new Map() });
  if (config) yield* checkTools(settings, config);
  yield await checkService(settings);
}

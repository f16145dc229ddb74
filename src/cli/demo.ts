import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { styleText } from "node:util";
import type { Client } from "../client/client.ts";
import { parseConfig } from "../config/config.ts";
import { readEnvironment } from "../config/environment.ts";
import { readSettings } from "../config/settings.ts";
import { DEMO_MEMORY, demoJob, LASTING_NOTES, REPORTS, TRIGGER_TOKENS } from "../demo/job.ts";
import { surveyor } from "../demo/surveyor.ts";
import { describeEvent, type EventType } from "../domain/jobs/events.ts";
import { describeStop, type JobView } from "../domain/jobs/job.ts";
import { createLonghaul } from "../runtime/longhaul.ts";
import { type ScriptedModel, startSimulator } from "../simulator/index.ts";
import { formatCount, formatUsd } from "../util/format.ts";
import { printable } from "../util/printable.ts";
import { sleep } from "../util/timing.ts";
import { createLogger } from "./logger.ts";

const FOLDER = ".demo";
const DUMMY_KEY = "simulated";
/** The steps are slow enough to follow by eye. */
const STEP_MS = 200;

type Style = Parameters<typeof styleText>[0];
const SHOWN: Partial<Record<EventType, Style>> = {
  "model.responded": "dim",
  "context.cleared": "yellow",
  "memory.changed": "green",
  "model.retrying": "red",
};

/** Runs the real service on the simulator, with one job to watch. It takes only the port from the user's settings. */
export async function demo({ once, stopRequested }: { once: boolean; stopRequested: Promise<void> }): Promise<void> {
  const { LONGHAUL_PORT = "8421" } = readEnvironment(process.env, process.cwd());
  // The SDK reads some ANTHROPIC_ variables by itself, and the demo must not use the user's.
  for (const name of Object.keys(process.env)) if (name.startsWith("ANTHROPIC_")) delete process.env[name];
  mkdirSync(FOLDER, { recursive: true });
  writeFileSync(join(FOLDER, ".gitignore"), "*\n");

  console.log(styleText("bold", "Longhaul demo. The model is simulated: no key, no network and no cost."));
  console.log("Everything else is the real service.\n");
  const model: ScriptedModel = (prompt) => sleep(STEP_MS).then(() => surveyor(prompt));
  const simulator = await startSimulator({ model, apiKey: DUMMY_KEY, record: false });
  const variables = { LONGHAUL_PORT, ANTHROPIC_API_KEY: DUMMY_KEY, ANTHROPIC_BASE_URL: simulator.url };
  const settings = readSettings(variables, FOLDER);
  const log = createLogger("warn", process.stderr);
  const service = await createLonghaul({ settings, config: parseConfig("", "", {}), log, api: true, worker: true });
  try {
    const url = service.url ?? "";
    const job = await Promise.race([runJob(service.client, url), stopRequested]);
    if (!job) return;
    report(job, url, once);
    if (!once) await stopRequested;
  } finally {
    await service.close();
    await simulator.close();
  }
}

async function runJob(client: Client, url: string): Promise<JobView> {
  const request = demoJob();
  const characters = Object.values(request.files ?? {}).join("").length;
  const tokens = formatCount(Math.round(characters / 4000) * 1000);
  const trigger = formatCount(TRIGGER_TOKENS);
  const { id } = await client.jobs.create(request);
  console.log(`${id} reads ${REPORTS} inspection reports, about ${tokens} tokens.`);
  console.log(`Past ${trigger} tokens old results are cleared, so the agent has to save notes first.`);
  console.log(`Watch it at ${url}/jobs/${id}\n`);
  for await (const event of client.jobs.follow(id)) {
    if (event.type === "job.paused") break;
    const style = event.type !== "text.delta" && SHOWN[event.type];
    if (style) console.log(styleText(style, `${event.type === "model.responded" ? "" : "  "}${describeEvent(event)}`));
  }
  return client.jobs.get(id);
}

function report(job: JobView, url: string, once: boolean): void {
  if (job.status !== "completed") throw new Error(`The demo's job did not complete. ${describeStop(job)}`);
  const cleared = `${job.context.cleared_tool_uses} tool results cleared`;
  const summary = `Completed in ${job.steps} steps, with ${cleared}, for a simulated ${formatUsd(job.cost_usd)}.`;
  const notes = join(FOLDER, "memories", DEMO_MEMORY, LASTING_NOTES);
  console.log(styleText("bold", `\n${summary}\n`));
  console.log(printable(job.result ?? ""));
  console.log(styleText("bold", "\nWhere to look"));
  console.log(`  The job     ${url}/jobs/${job.id}`);
  console.log(`  Its report  ${url}/jobs/${job.id}/files?path=summary.md`);
  console.log(`  Memory      ${url}/memory/${DEMO_MEMORY}, and ${notes}`);
  console.log(`  The queue   ${url}/queues`);
  console.log(`  The API     ${url}/docs\n`);
  if (once) console.log("The service stops now. Run the demo in a terminal, without --once, to keep it up.");
  else console.log("Press Ctrl-C to stop.");
}

import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished } from "vitest";
import { createLonghaul } from "../../src/index.ts";
import { says, startSimulator } from "../../src/testing.ts";
import { scratchFolder } from "../support/installation.ts";
import { startProcess } from "../support/processes.js";

/** A simulator and a folder, on which libraries can be opened in this process, and programs started in their own. */
export async function embedding(model = () => says("Done.")) {
  const folder = scratchFolder();
  const simulator = await startSimulator({ model });
  onTestFinished(async () => {
    await simulator.close();
    expect(simulator.rejected.map(({ error }) => error)).toEqual([]);
  });
  const places = { dataDir: join(folder, "data"), memoryDir: join(folder, "memories") };
  const options = { ...places, apiKey: "dummy-key", baseUrl: simulator.url, logger: false };
  return {
    folder,
    simulator,
    options,
    async open(more) {
      const longhaul = await createLonghaul({ ...options, ...more });
      onTestFinished(() => longhaul.close({ graceSeconds: 0 }));
      return longhaul;
    },
    program(path, args = [], env = {}) {
      const program = fileURLToPath(new URL(path, import.meta.url));
      const own = { ANTHROPIC_API_KEY: "dummy-key", ANTHROPIC_BASE_URL: simulator.url, ...env };
      const child = startProcess(program, args, { cwd: folder, env: own });
      onTestFinished(() => void child.kill());
      return child;
    },
  };
}

export const run = async ({ jobs }, request) => jobs.wait((await jobs.create({ prompt: "Go.", ...request })).id);

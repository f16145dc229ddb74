import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { startSimulator } from "../../dist/simulator/index.js";
import { caller } from "../support/caller.js";
import { CLI, startProcess } from "../support/processes.js";
import { launchBrowser } from "./browser.js";

export const TOKEN = "open sesame+1";

/** The built `longhaul serve` on a simulated model, and a browser. The tests, screenshots and benchmark all use it. */
export async function startSite({ config, ...simulated }) {
  const folder = mkdtempSync(join(tmpdir(), "longhaul-console-"));
  writeFileSync(join(folder, "longhaul.yaml"), JSON.stringify(config));
  const simulator = await startSimulator({ record: false, ...simulated });
  const env = {
    ANTHROPIC_API_KEY: "dummy-key",
    ANTHROPIC_BASE_URL: simulator.url,
    LONGHAUL_PORT: "0",
    LONGHAUL_TOKEN: TOKEN,
  };
  const service = startProcess(CLI, ["serve"], { cwd: folder, env });
  const launching = launchBrowser();

  async function close() {
    await launching.then(
      (browser) => browser.close(),
      () => {},
    );
    service.kill();
    await service.exited;
    await simulator.close();
    rmSync(folder, { recursive: true, force: true });
  }

  try {
    const [url, browser] = await Promise.all([service.ready(), launching]);
    /** A browser profile of its own, with nothing in its cache. */
    const newVisitor = (options) => browser.newContext({ baseURL: url, ...options });
    async function newUser(options) {
      const context = await newVisitor(options);
      await context.request.post("/sign-in", { form: { token: TOKEN }, maxRedirects: 0 });
      return context;
    }
    return { url, api: caller(url, TOKEN), folder, simulator, service, browser, newVisitor, newUser, close };
  } catch (error) {
    await close();
    throw error;
  }
}

import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { byTurn, calls, fails, inOrder, says, toolUse } from "../../src/simulator/index.ts";
import { testWithRedis } from "../support/dispatchers.ts";
import { endpoint, install, withTools } from "../support/installation.ts";
import { until } from "../support/until.js";

const LONG_LEASE = { LONGHAUL_LEASE_SECONDS: "3600" };

describe("on SIGTERM", () => {
  test("serve lets a running call finish, takes no new step and hands the job back", async () => {
    const service = await endpoint(() => {});
    const model = byTurn(calls(toolUse("act", {})), says("Done."));
    const site = await install({
      model,
      env: LONG_LEASE,
      config: withTools({ name: "act", url: service.url }),
    });
    const serve = site.cli(["serve"]);
    site.api.url = await serve.ready();
    const job = await site.api.create();
    await until(() => service.calls.length === 1);
    serve.kill("SIGTERM");
    await serve.says(/Stopping/);
    service.calls[0].response.end("just in time");

    const { code, stdout, stderr } = await serve.exited;
    expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
    const lines = stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    expect(lines).toContainEqual(expect.objectContaining({ job_id: job.id, msg: "queued (handed back)" }));
    expect(site.simulator.requests).toHaveLength(1);
    await site.start();
    expect((await site.api.settled(job)).status).toBe("completed");
    expect((await site.api.results(job))[0].content).toBe("just in time");
  });

  testWithRedis("a worker gives up a call that does not end, saves its place and exits, with Redis away", async () => {
    const site = await install({ model: inOrder(fails({ kind: "silence" }), says("Done.")), env: LONG_LEASE });
    await site.start({ worker: false });
    const worker = site.cli(["worker"]);
    const job = await site.api.create();
    await until(() => site.simulator.requests.length === 1);
    await site.redis.stop();
    worker.kill("SIGTERM");

    expect(await worker.exited).toMatchObject({ code: 0, stderr: "" });
    expect((await site.api.events(job)).at(-1).data.reason).toBe("handed_back");
    await site.redis.start();
    await site.start({ api: false });
    expect((await site.api.settled(job)).status).toBe("completed");
  });

  test("to npm, the service behind `npm start` stops too", async () => {
    const site = await install();
    const { start } = JSON.parse(readFileSync("package.json", "utf8")).scripts;
    writeFileSync(site.path("package.json"), JSON.stringify({ scripts: { start } }));
    symlinkSync(resolve("dist"), site.path("dist"));
    const npm = spawn("npm", ["start", "--no-update-notifier"], {
      cwd: site.folder,
      env: { PATH: process.env.PATH, ...site.env },
    });
    let output = "";
    npm.stdout.on("data", (text) => {
      output += text;
    });
    const [, pid] = await until(() => /"pid":(\d+).*is ready/.exec(output));
    onTestFinished(() => output.includes("Stopped.") || process.kill(Number(pid), "SIGKILL"));
    npm.kill("SIGTERM");

    expect(await once(npm, "exit")).toEqual([0, null]);
    await until(() => output.includes("Stopped."));
  });
});

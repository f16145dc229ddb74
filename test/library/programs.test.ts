import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { byTurn, calls, says, toolUse } from "../../src/testing.ts";
import { noQueue, QUEUES } from "../support/needs.js";
import { startRedis } from "../support/redis.js";
import { until } from "../support/until.js";
import { embedding } from "./helpers.ts";

const ELSEWHERE = { DATABASE_URL: "not for Longhaul", REDIS_URL: "nor this", LONGHAUL_DATA_DIR: "nor-this" };

test("a program that is killed goes on with its job when it is started again, and ignores the service's variables", async () => {
  const { program, folder, simulator } = await embedding(byTurn(calls(toolUse("act", {})), says("Done.")));
  const start = () => program("programs/runs-a-job.mjs", [], ELSEWHERE).exited;

  expect(await start()).toMatchObject({ signal: "SIGKILL" });
  expect(await start()).toMatchObject({ code: 0, stdout: "Done.\n", stderr: "" });
  const [first, ...later] = readFileSync(join(folder, "calls.txt"), "utf8").trim().split("\n");
  expect([later, simulator.requests.length]).toEqual([[first], 2]);
  expect(["data/longhaul.db", "memories"].filter((path) => !existsSync(join(folder, path)))).toEqual([]);
});

test.for(QUEUES)(
  "on the %s queue it adds no handler or hook, and the process ends after close",
  async (queue, { skip }) => {
    skip(noQueue(queue));
    const redis = queue === "redis" ? await startRedis() : undefined;
    onTestFinished(() => redis?.stop());
    const { program } = await embedding(byTurn(calls(toolUse("act", {})), says("{}")));
    const { code, stdout, stderr } = await program("programs/uses-everything.mjs", redis ? [redis.url] : []).exited;

    expect([code, stderr]).toEqual([0, ""]);
    const untouched = { added: [], loaderHooks: 0, asyncId: 0, isEnvSame: true };
    expect(JSON.parse(stdout)).toEqual({ status: "completed", isReady: true, waiting: "closed", ...untouched });
  },
);

test("importing the package loads zod and a few small files, and nothing of the service", () => {
  const loadedBy = (file) =>
    [...readFileSync(file, "utf8").matchAll(/^(?:import|export) .*"(.+)";$/gm)].flatMap(([, name]) =>
      name.startsWith(".") ? [join(dirname(file), name), ...loadedBy(join(dirname(file), name))] : [name],
    );
  expect(new Set(loadedBy("dist/index.js"))).toEqual(
    new Set(["zod", "dist/tools/define-tool.js", "dist/client/errors.js", "dist/domain/errors.js"]),
  );
});

test("the example's own tests pass", async () => {
  const { code, stdout } = await (await embedding()).program("../../examples/library/support.test.mjs").exited;
  expect([code, stdout]).toEqual([0, expect.stringMatching(/ pass 3\n.* fail 0\n/)]);
});

test("the example's program asks before it refunds, and prints the answer", async () => {
  const model = byTurn(
    calls(toolUse("list_orders", {})),
    ({ lastResults }) => calls(toolUse("refund", { order: JSON.parse(lastResults[0].text).at(-1).id })),
    ({ lastResults }) => says(lastResults[0].text),
  );
  const child = (await embedding(model)).program("../../examples/library/main.mjs");
  await until(() => child.stderr.includes('Run refund {"order":"A-17"}? [y/N]'));
  child.stdin.end("y\n");
  expect(await child.exited).toMatchObject({ code: 0, stdout: "Refunded $40 for A-17.\n" });
});

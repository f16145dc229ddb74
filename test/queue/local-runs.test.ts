import { expect, test } from "vitest";
import { shellIn } from "../cli/helpers.ts";
import { install } from "../support/installation.ts";
import { until } from "../support/until.js";

test("a command that stops its own run does not take its own lock for another process's", async () => {
  const site = await install({ queue: "store" });
  const shell = shellIn(site.folder, site.env);
  await shell.ok("run First");
  await shell.ok("queue pause");
  const run = shell.start("run Second");
  await until(() => run.stderr.includes("The queue is paused"));
  run.kill("SIGINT");

  expect((await run.exited).stderr).toContain("The job does not go on, since no service is running.");
});

import { existsSync, readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { SETTING_NAMES } from "../src/config/settings.ts";
import { byTurn, calls, memory, says } from "../src/simulator/index.ts";
import { caller } from "./support/caller.js";
import { testWithRedis } from "./support/dispatchers.ts";
import { install, scratchFolder } from "./support/installation.ts";
import { noPostgres } from "./support/needs.js";
import { CLI, startProcess } from "./support/processes.js";
import { freePort } from "./support/redis.js";
import { until } from "./support/until.js";

const servicesOf = (file) => parse(readFileSync(file, "utf8"), { merge: true, logLevel: "error" }).services;
/** A variable with no value is passed on from the shell, which here has none of them. */
const valued = (environment) => Object.fromEntries(Object.entries(environment).filter(([, value]) => value !== null));
const services = servicesOf("docker-compose.yml");
const note = ({ task }) => calls(memory({ command: "create", path: `/memories/${task}.md`, file_text: task }));

testWithRedis("the commands and health checks of docker-compose.yml work together as plain processes", async () => {
  // No job gets an answer until two are running, which takes both workers.
  const model = (prompt) =>
    until(() => site.simulator.requests.length > 1).then(() => byTurn(note, says("Done."))(prompt));
  const site = await install({ model });
  await site.redis.stop();
  await site.redis.start(...services.redis.command.slice(1), "--dir", site.folder);
  const local = {
    ...site.env,
    LONGHAUL_HOST: "127.0.0.1",
    LONGHAUL_PORT: await freePort(),
    LONGHAUL_TOKEN: "secret",
    LONGHAUL_CONCURRENCY: "1",
  };
  const up = ({ command, environment }, own = {}) =>
    site.cli(command.slice(1), { ...valued(environment), ...local, ...own });
  const health = async ({
    healthcheck: {
      test: [, , program, ...args],
    },
  }) => (await startProcess(program, args, { env: local }).exited).code;

  expect(await health(services.api)).toBe(1);
  const api = caller(await up(services.api, { ANTHROPIC_API_KEY: "" }).ready(), "secret");
  expect([await health(services.api), await health(services.worker)]).toEqual([0, 1]);
  const workers = [up(services.worker), up(services.worker)];
  const jobs = await Promise.all(["a", "b"].map((prompt) => api.run({ prompt })));

  expect(jobs.map(({ status }) => status)).toEqual(["completed", "completed"]);
  expect([site.read("memories/default/a.md"), site.read("memories/default/b.md")]).toEqual(["a", "b"]);
  expect(await health(services.worker)).toBe(0);
  expect((await api.get("/v1/jobs", { host: "api:8420" })).status).toBe(200);
  for (const worker of workers) {
    worker.kill("SIGTERM");
    expect(await worker.exited).toMatchObject({ code: 0, stdout: expect.stringContaining("completed in 2 steps") });
  }
  expect(await health(services.worker)).toBe(1);
});

testWithRedis.skipIf(noPostgres)(
  "in the Postgres variant, a worker with no volume fills the API's memories/",
  async () => {
    const variant = servicesOf("docker-compose.postgres.yml");
    const site = await install({ model: byTurn(note, says("Done.")), store: "postgres" });
    const envOf = (name) => {
      const { hostname, username, pathname } = new URL(variant[name].environment.DATABASE_URL);
      const user = variant[hostname].environment.POSTGRES_USER;
      expect([username, pathname]).toEqual([user, `/${user}`]);
      const own = { LONGHAUL_HOST: "127.0.0.1", LONGHAUL_TOKEN: "secret" };
      return { ...valued(services[name].environment), ...variant[name].environment, ...site.env, ...own };
    };
    const api = caller(await site.cli(services.api.command.slice(1), envOf("api")).ready(), "secret");
    expect(variant.worker.volumes).toEqual([]);
    const worker = startProcess(CLI, services.worker.command.slice(1), { cwd: scratchFolder(), env: envOf("worker") });
    onTestFinished(() => worker.kill() && worker.exited);

    expect((await api.run({ prompt: "a" })).status).toBe("completed");
    await until(() => existsSync(site.path("memories/default/a.md")), "the file to reach the API's folder");
  },
);

test("Compose asks for no particular credential, and passes on each setting of the API", () => {
  const names = SETTING_NAMES.filter((name) => name.startsWith("ANTHROPIC_"));
  for (const { environment } of [services.api, services.worker]) {
    expect(environment).toMatchObject(Object.fromEntries(names.map((name) => [name, null])));
  }
});

import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { betaZodTool } from "@anthropic-ai/sdk/helpers/beta/zod";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Client } from "../../src/client/index.ts";
import { createLonghaul, defineTool, ServiceError, SettingsError, z } from "../../src/index.ts";
import { byTurn, calls, fails, memory, says, toolUse } from "../../src/testing.ts";
import { endpoint, gate } from "../support/installation.ts";
import { until } from "../support/until.js";
import { embedding, run } from "./helpers.ts";

const tool = (name, act, more) => defineTool({ name, description: name, inputSchema: z.object({}), run: act, ...more });
const repeatsResult = ({ lastResults }) => says(lastResults[0].text);
const callsOnce = (name) => byTurn(calls(toolUse(name, {})), repeatsResult);

describe("a tool in code", () => {
  test("learns the job's agent, memory store and metadata, also in a child, and cannot change them", async () => {
    const seen = [];
    const whoami = tool("whoami", (_input, { jobId, agent, memory, metadata }) => {
      seen.push({ jobId, agent, memory, metadata: structuredClone(metadata) });
      metadata.customer.id = "changed";
      return "ok";
    });
    const delegation = toolUse("delegate", { agent: "helper", prompt: "Help." });
    const { open } = await embedding(({ task, turn }) => {
      if (turn < 2) return calls(toolUse("whoami", {}));
      return turn === 2 && task !== "Help." ? calls(delegation) : says("Done.");
    });
    const agents = { support: { tools: [whoami], subagents: ["helper"] }, helper: { tools: [whoami], memory: false } };
    const longhaul = await open({ agents });
    const metadata = { customer: { id: 7 } };
    const job = await run(longhaul, { agent: "support", memory: "customer-7", metadata });

    const [child] = await longhaul.jobs.list({ parent_id: job.id }).all();
    const ofParent = { jobId: job.id, agent: "support", memory: "customer-7", metadata };
    const ofChild = { jobId: child.id, agent: "helper", memory: false, metadata };
    expect(seen).toEqual([ofParent, ofParent, ofChild, ofChild]);
    expect(job).toMatchObject({ status: "completed", metadata });
  });

  test("may be the SDK's or a class's, stands beside built-in tools, and is closed at the end", async () => {
    class Counter {
      name = "count";
      input_schema = { type: "object" };
      #count = 41;
      run() {
        return String(++this.#count);
      }
      close() {
        this.isClosed = true;
      }
    }
    const counter = new Counter();
    const sdk = betaZodTool({ name: "sdk", description: "d", inputSchema: z.object({}), run: () => "from the SDK" });
    const both = calls(toolUse("count", {}), toolUse("sdk", {}));
    const { open } = await embedding(
      byTurn(both, ({ lastResults }) => says(lastResults.map(({ text }) => text).join())),
    );
    const longhaul = await open({ agents: { default: { tools: [counter, sdk, { type: "text_editor_20250728" }] } } });

    expect((await run(longhaul)).result).toBe("42,from the SDK");
    const [agent] = await longhaul.agents.list().all();
    expect(agent.tools).toEqual(["memory", "count", "sdk", "str_replace_based_edit_tool", "recall"]);
    await longhaul.close();
    expect(counter.isClosed).toBe(true);
  });

  test("that is running at close finishes, may still use the library, and is not run again", async () => {
    const released = gate();
    let runs = 0;
    const save = tool("save", async () => {
      runs++;
      await released();
      return (await first.memory.write("notes", "a.md", "Kept.")).path;
    });
    const { open } = await embedding(callsOnce("save"));
    const agents = { default: { tools: [save] } };
    const first = await open({ agents });
    const { id } = await first.jobs.create({ prompt: "Go." });
    await until(() => runs === 1);
    const closing = first.close();
    released.open();
    await closing;

    const second = await open({ agents });
    expect([(await second.jobs.wait(id)).result, runs]).toEqual(["a.md", 1]);
  });
});

test("jobs, memory and schedules have the typed client's methods and errors, and no error names a route", async () => {
  const note = memory({ command: "create", path: "/memories/a.md", file_text: "Boiler: Friday.\n" });
  const { open, options } = await embedding(byTurn(calls(note), says("Noted.")));
  const longhaul = await open();
  const { id } = await longhaul.jobs.create({ prompt: "Note it.", files: { "in.txt": "Hello." } });
  const types = [];
  for await (const { type } of longhaul.jobs.follow(id)) types.push(type);

  expect(types).toEqual(expect.arrayContaining(["job.queued", "memory.changed", "job.completed"]));
  expect((await longhaul.jobs.readText(id, "in.txt")).text).toBe("Hello.");
  expect((await longhaul.jobs.context(id)).input_tokens).toBeGreaterThan(0);
  expect(await longhaul.memory.search("default", "boiler").all()).toMatchObject([{ path: "a.md" }]);
  expect(readFileSync(join(options.memoryDir, "default/a.md"), "utf8")).toBe("Boiler: Friday.\n");
  await longhaul.schedules.set("often", { cron: "* * * * * *", job: { prompt: "Tick." } });
  await until(async () => (await longhaul.schedules.get("often")).last_job_id);

  for (const [call, code, status] of [
    [() => longhaul.jobs.get("job_none"), "not_found", 404],
    [() => longhaul.jobs.create({ prompt: "Go.", agent: "defualt" }), "invalid_request", 400],
    [() => longhaul.jobs.cancel(id), "wrong_state", 409],
    [() => longhaul.schedules.get("none"), "not_found", 404],
    [() => longhaul.webhooks.retry("delivery_none"), "not_found", 404],
  ]) {
    const error = await call().catch((thrown) => thrown);
    expect(error).toBeInstanceOf(ServiceError);
    expect(error).toMatchObject({ code, status, message: expect.not.stringContaining("/v1") });
  }
});

test("a wait ends at its signal, and at close it rejects as every later call does", async () => {
  const longhaul = await (await embedding(() => new Promise(() => {}))).open();
  const { id } = await longhaul.jobs.create({ prompt: "Go." });
  await expect(longhaul.jobs.wait(id, { signal: AbortSignal.timeout(50) })).rejects.toMatchObject({
    name: "TimeoutError",
  });
  const waiting = longhaul.jobs.wait(id).catch((error) => error);
  await Promise.all([longhaul.close({ graceSeconds: 0 }), longhaul.close()]);

  expect(await waiting).toMatchObject({ name: "ServiceError", code: "closed" });
  await expect(longhaul.jobs.get(id)).rejects.toMatchObject({ code: "closed" });
  await expect(longhaul.listen({ port: 0 })).rejects.toMatchObject({ code: "closed" });
});

test("a listen that races a close leaves no port open and no lock held", async () => {
  const { open } = await embedding();
  const longhaul = await open({ worker: false });
  const listening = longhaul.listen({ port: 0 }).catch((error) => error);
  await longhaul.close();

  expect(await listening).toMatchObject({ code: "closed" });
  expect((await run(await open())).status).toBe("completed");
});

test("of two calls of listen at once, only the first opens a port", async () => {
  const longhaul = await (await embedding()).open();
  const [first, second] = await Promise.allSettled([longhaul.listen({ port: 0 }), longhaul.listen({ port: 0 })]);
  expect(second.reason.message).toContain(`listening already, at ${first.value.url}`);
});

test("listen serves the API, the console and the dashboard under its token, until close", async () => {
  const { open } = await embedding();
  const longhaul = await open();
  await expect(longhaul.listen({ port: 0, host: "0.0.0.0" })).rejects.toThrow(/^token: It is required when host/);
  const taken = Number(new URL((await endpoint()).url).port);
  await expect(longhaul.listen({ port: taken })).rejects.toThrow(`port: Port ${taken} is in use`);
  const { url } = await longhaul.listen({ port: 0, token: "open sesame" });
  await expect(longhaul.listen({ port: 0 })).rejects.toThrow(`listening already, at ${url}`);

  const { id } = await run(longhaul);
  expect((await new Client({ url, token: "open sesame" }).jobs.get(id)).status).toBe("completed");
  const statusOf = async (path, headers) => (await fetch(url + path, { headers })).status;
  for (const path of ["/v1/jobs", "/", "/queues"]) {
    expect([await statusOf(path), await statusOf(path, { authorization: "Bearer open sesame" })]).toEqual([401, 200]);
  }
  await longhaul.close();
  await expect(fetch(`${url}/healthz`)).rejects.toThrow();
});

describe("two in one process", () => {
  test("keep their jobs, tools and memory apart, and one outlives the other", async () => {
    const [one, two] = await Promise.all(
      ["one", "two"].map(async (name) =>
        (await embedding(callsOnce("name"))).open({ agents: { default: { tools: [tool("name", () => name)] } } }),
      ),
    );
    const jobs = await Promise.all([run(one), run(two)]);
    await one.memory.write("notes", "a.md", "Only here.");

    expect(jobs.map(({ result }) => result)).toEqual(["one", "two"]);
    await expect(two.jobs.get(jobs[0].id)).rejects.toMatchObject({ code: "not_found" });
    await expect(two.memory.readText("notes", "a.md")).rejects.toMatchObject({ code: "not_found" });
    await one.close();
    expect((await run(two)).result).toBe("two");
  });

  test("cannot both run the jobs of one folder, or keep two stores' memory in one", async () => {
    const { open, folder } = await embedding();
    const first = await open();
    await expect(open()).rejects.toThrow(/^dataDir: Another Longhaul is running on .*set redisUrl/);
    const elsewhere = { dataDir: join(folder, "other") };
    await expect(open(elsewhere)).rejects.toThrow(/^memoryDir: Another Longhaul in this process/);
    expect((await run(first)).status).toBe("completed");
    await first.close();
    await open(elsewhere);
  });

  test("one without a worker needs no key, and the other runs its jobs", async () => {
    const { open, simulator } = await embedding();
    const front = await open({ worker: false, apiKey: undefined });
    const { id } = await front.jobs.create({ prompt: "Go." });
    await open();
    expect([(await front.jobs.wait(id)).status, (await run(front)).status]).toEqual(["completed", "completed"]);
    expect(simulator.requests).toHaveLength(2);
  });
});

describe("the options", () => {
  test("take the keys of longhaul.yaml and any other setting, read no file, and fill in no variable", async () => {
    const receiver = await endpoint((_call, response) => response.end());
    const { open, folder, simulator } = await embedding();
    writeFileSync(join(folder, "longhaul.yaml"), "not: [valid");
    const system = "Print $" + "{PATH}.";
    const longhaul = await open({
      agents: { default: { system } },
      prices: { "claude-opus-5-5": { input: 0, output: 0, cache_write: 0 } },
      webhooks: [{ url: receiver.url, secret: "a secret of ours" }],
      settings: { LONGHAUL_MAX_METADATA_MB: 0.001 },
    });

    expect((await run(longhaul)).cost_usd).toBe(0);
    expect(JSON.stringify(simulator.requests[0].body.system)).toContain(system);
    expect((await until(() => receiver.calls[0])).input.type).toBe("job.completed");
    await expect(run(longhaul, { metadata: { a: "a".repeat(2000) } })).rejects.toMatchObject({ code: "too_large" });
  });

  test.for([
    [{ dataDirr: "a" }, 'dataDirr: Unknown key. The nearest known key is "dataDir".'],
    [{ concurrency: 0 }, "concurrency: Give a whole number from 1 to 10000."],
    [{ redisUrl: "localhost" }, "redisUrl: Give redis://"],
    [{ apiKey: undefined }, "apiKey: Running jobs needs one."],
    [{ logger: {} }, "logger: Give a pino logger, console or false."],
    [{ settings: { LONGHAUL_LEASE_SECOND: 5 } }, 'The nearest known key is "LONGHAUL_LEASE_SECONDS"'],
    [{ agents: { a: { max_tokens: "9" } } }, "agents.a.max_tokens: "],
    [{ agents: { a: { subagents: ["b"] } } }, 'agents.a.subagents[0]: There is no agent "b"'],
    [{ agents: { a: { tools: [undefined] } } }, "agents.a.tools[0]: "],
  ])("that are wrong are named, and nothing is made: %j", async ([wrong, message]) => {
    const { options } = await embedding();
    const error = await createLonghaul({ ...options, ...wrong }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(SettingsError);
    expect([error.message, existsSync(options.dataDir)]).toEqual([expect.stringContaining(message), false]);
  });

  test("name the place of a faulty tool, and leave the folder free for the next try", async () => {
    const { open } = await embedding();
    const bare = { name: "bare", inputSchema: z.object({}), run() {} };
    const withTools = (...tools) => open({ agents: { a: { tools } } });
    await expect(withTools(bare)).rejects.toThrow(/^agents\.a\.tools\[0\]: .*Make the tool with defineTool/);
    const twin = tool("twin", () => "");
    await expect(withTools(twin, twin)).rejects.toThrow(/^agents\.a\.tools\[1\]: The name "twin" is taken/);
    await withTools(twin);
  });
});

test("a token in the settings is sent in place of the environment's key", async () => {
  vi.stubEnv("ANTHROPIC_API_KEY", "dummy-key-of-the-environment");
  onTestFinished(() => void vi.unstubAllEnvs());
  const { open, simulator } = await embedding();
  await run(await open({ apiKey: undefined, settings: { ANTHROPIC_AUTH_TOKEN: "dummy-token" } }));

  const { authorization, "x-api-key": key } = simulator.requests[0].headers;
  expect([authorization, key]).toEqual(["Bearer dummy-token", undefined]);
});

test("a key is redacted from what tools return, whether an option gives it or replaces it", async () => {
  const [ofEnvironment, apiKey] = ["sk-ant-dummy-of-the-environment", "sk-ant-dummy-of-the-option"];
  vi.stubEnv("ANTHROPIC_API_KEY", ofEnvironment);
  onTestFinished(() => vi.unstubAllEnvs());
  const { open } = await embedding(callsOnce("quote"));
  const agents = { default: { tools: [tool("quote", () => `${ofEnvironment} ${apiKey}`)] } };
  expect((await run(await open({ apiKey, agents }))).result).toBe("[hidden] [hidden]");
});

test("a program's logger hears the events at its level, without secrets, and may be broken", async () => {
  const apiKey = "sk-ant-dummy-0123456789";
  const { open } = await embedding(() => fails({ kind: "http", status: 400, message: `Bad key ${apiKey}.` }));
  const heard = [];
  const hear = (level) => (fields, message) => {
    heard.push({ level, ...fields, message });
    throw new Error("Broken.");
  };
  const logger = { level: "warn", ...Object.fromEntries(["debug", "info", "warn", "error"].map((l) => [l, hear(l)])) };
  const job = await run(await open({ apiKey, logger }));

  expect(job.error.code).toBe("request_rejected");
  expect(heard).toEqual([
    { level: "warn", job_id: job.id, event: "job.failed", message: expect.stringContaining("Bad key [hidden]") },
  ]);
});

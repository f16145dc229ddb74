import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import iconv from "iconv-lite";
import { describe, expect, test } from "vitest";
import { loadConfig } from "../src/config/config.ts";
import { readEnvironment } from "../src/config/environment.ts";
import { readSettings } from "../src/config/settings.ts";
import { SettingsError } from "../src/domain/errors.ts";
import { install, scratchFolder } from "./support/installation.ts";

// biome-ignore-start lint/suspicious/noTemplateCurlyInString: this is how longhaul.yaml names a variable

const MB = 1024 * 1024;

/** Reads a folder that holds `files`, as a start does. */
function load(files, variables = {}) {
  const folder = scratchFolder();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  const environment = readEnvironment(variables, folder);
  const settings = readSettings(environment, folder);
  return { folder, settings, ...loadConfig(settings.configFile, environment) };
}

function complaint(files, variables) {
  try {
    load(files, variables);
  } catch (error) {
    expect(error).toBeInstanceOf(SettingsError);
    expect(error.message).not.toContain("\n");
    return error.message;
  }
  return "Nothing was refused.";
}

const yaml = (...lines) => ({ "longhaul.yaml": lines.join("\n") });
const agent = (...lines) => yaml("agents:", "  a:", ...lines.map((line) => `    ${line}`));

describe("settings", () => {
  test("have the documented defaults, which an empty value leaves alone", () => {
    const { folder, settings } = load({ ".env": "REDIS_URL=\n" }, { LONGHAUL_PORT: "", LONGHAUL_TOKEN: " " });
    expect(settings).toEqual({
      baseUrl: "https://api.anthropic.com",
      headers: {},
      proxy: { httpProxy: "", httpsProxy: "", noProxy: "" },
      configFile: { path: join(folder, "longhaul.yaml"), required: false },
      dataDir: join(folder, "data"),
      memoryDir: join(folder, "memories"),
      host: "127.0.0.1",
      port: 8420,
      concurrency: 20,
      leaseMs: 30_000,
      streamIdleMs: 120_000,
      logLevel: "info",
      limits: {
        bodyBytes: 32 * MB,
        bodyDepth: 64,
        metadataBytes: 64 * 1024,
        memory: { fileBytes: MB, files: 10_000, totalBytes: 256 * MB },
        workspace: { fileBytes: 256 * MB, files: 10_000, totalBytes: 256 * MB },
        resultCharacters: 100_000,
        resultBytes: 10 * MB,
      },
    });
  });

  test("come from the environment first, and then from .env as people write it", () => {
    const lines = [
      "# A comment",
      "export ANTHROPIC_API_KEY='dummy'",
      "LONGHAUL_PORT=1",
      "LONGHAUL_CONCURRENCY = 3 # few",
      "LONGHAUL_TOKEN=ab#cd # all of it",
      'REDIS_URL="rediss://:p%40ss@127.0.0.1:1/2"',
      "LONGHAUL_MEMORY_DIR=~/notes",
      "LONGHAUL_LEASE_SECONDS=2.5",
      "LOG_LEVEL=DEBUG",
      "LONGHAUL_UID=1000",
    ];
    const text = lines.join("\r\n");
    for (const saved of [lines.join("\n"), `\ufeff${text}`, Buffer.from(`\ufeff${text}`, "utf16le")]) {
      expect(load({ ".env": saved }, { LONGHAUL_PORT: "2", LONGHAUL_CONCURRENCY: "" }).settings).toMatchObject({
        credential: { apiKey: "dummy" },
        port: 2,
        concurrency: 3,
        token: "ab#cd",
        redisUrl: "rediss://:p%40ss@127.0.0.1:1/2",
        memoryDir: join(homedir(), "notes"),
        leaseMs: 2500,
        logLevel: "debug",
      });
    }
  });

  test("are not lost in a line of .env that cannot be read", () => {
    for (const line of ["set LONGHAUL_TOKEN=secret", "$env:LONGHAUL_TOKEN='secret'", "LONGHAUL_TOKEN secret"]) {
      expect(complaint({ ".env": `# LONGHAUL_PORT is unset\n${line}` })).toBe(
        ".env:2: This line cannot be read. Write it as LONGHAUL_TOKEN=value.",
      );
    }
    expect(load({ ".env": 'LONGHAUL_TOKEN\nNOTE="Set\nREDIS_URL later"' }).settings.token).toBeUndefined();
  });

  test("are read although .env is a Python environment's folder", () => {
    const folder = scratchFolder();
    mkdirSync(join(folder, ".env"));
    expect(readEnvironment({ LONGHAUL_PORT: "1" }, folder)).toEqual({ LONGHAUL_PORT: "1" });
  });

  test.for([
    ["LONGHAUL_PORT", "http", "Give a whole number from 0 to 65535"],
    ["LONGHAUL_PORT", "65536", "Give a whole number from 0 to 65535"],
    ["LONGHAUL_CONCURRENCY", "2.5", "Give a whole number"],
    ["LONGHAUL_LEASE_SECONDS", "1.9", "Give a number from 2"],
    ["LONGHAUL_STREAM_IDLE_SECONDS", "30s", "Give a number from 1"],
    ["LONGHAUL_MAX_BODY_MB", "-1", "Give a number"],
    ["LONGHAUL_TOKEN", "sécret", "Use printable ASCII"],
    ["LONGHAUL_CONFIG", "missing.yaml", "There is no file at"],
    ["LONGHAUL_TOKNE", "secret", "Unknown setting. The nearest known setting is LONGHAUL_TOKEN."],
    ["longhaul_port", "9000", "Unknown setting. The nearest known setting is LONGHAUL_PORT."],
    ["ANTHROPIC_API_KEY", "“secret”", "Use printable ASCII"],
    ["ANTHROPIC_BASE_URL", "localhost:1", "Give an address that starts with http"],
    ["REDIS_URL", "localhost:1", "Give redis://"],
    ["REDIS_URL", "redis://:secret@localhost:1/jobs", "Give redis://"],
    ["DATABASE_URL", "mysql://me:secret@localhost:1", "Give postgres://"],
    ["LOG_LEVEL", "loud", "Invalid option"],
  ])("%s=%s is refused by its name, and no secret is repeated", ([name, value, remedy]) => {
    const message = complaint({}, { [name]: value });
    expect(message).toContain(`${name}: ${remedy}`);
    expect(message).not.toMatch(/s.cret/);
  });
});

describe("longhaul.yaml", () => {
  const editor = { type: "text_editor_20250728", name: "str_replace_based_edit_tool" };

  test("may be missing or say nothing, and the default agent is there all the same", () => {
    const clearing = {
      type: "clear_tool_uses_20250919",
      trigger: { type: "input_tokens", value: 100_000 },
      keep: { type: "tool_uses", value: 3 },
      clear_at_least: { type: "input_tokens", value: 20_000 },
    };
    const compaction = {
      type: "compact_20260112",
      trigger: { type: "input_tokens", value: 150_000 },
      instructions: expect.stringContaining("Do not call any tool"),
    };
    for (const files of [{}, yaml(), yaml("# Later"), yaml("agents:", "prices:"), yaml("agents:", "  default:")]) {
      expect([...load(files).agents.values()]).toEqual([
        {
          name: "default",
          subagents: [],
          options: {
            model: "claude-opus-5-5",
            max_tokens: 32_000,
            context_management: { edits: [clearing, compaction] },
            hasDefaultPolicy: true,
            tool_protocol: "native",
          },
          system: "",
          memory: "default",
          sharedMemory: [],
          limits: { max_steps: 1000, max_cost_usd: 20 },
          promptCache: "5m",
          tools: [editor],
        },
      ]);
    }
  });

  test("gives each agent what it lists, and defaults for the rest", () => {
    const { agents, prices } = load(
      yaml(
        "agents:",
        "  reader: &cheap { model: claude-haiku-5-5, limits: { max_steps: 5 } }",
        "  default: { memory: false, tools: [] }",
        "  forgetful: { memory: off }",
        "  researcher:",
        "    <<: *cheap",
        "    memory: research",
        "    tools:",
        "      - { type: memory_20250818 }",
        "      - { type: text_editor_20250728, max_characters: 10000 }",
        "      - { type: web_search_20250305, max_uses: 3 }",
        "      - { type: http, name: ticket, url: 'http://127.0.0.1:1/new' }",
        "prices:",
        "  proxy: { input: 4, output: 15, cache_read: 0.3 }",
      ),
    );
    const cheap = { options: { model: "claude-haiku-5-5" }, limits: { max_steps: 5, max_cost_usd: 20 } };
    expect(Object.fromEntries(agents)).toMatchObject({
      default: { memory: null, tools: [] },
      forgetful: { memory: null },
      reader: { ...cheap, memory: "reader", tools: [editor] },
      researcher: {
        ...cheap,
        memory: "research",
        tools: [
          { ...editor, max_characters: 10_000 },
          { definition: { type: "web_search_20250305", name: "web_search", max_uses: 3 } },
          { name: "ticket", timeout_seconds: 60, on_crash: "report", approval: false },
        ],
      },
    });
    expect(prices.get("proxy")).toEqual({ input: 4, output: 15, cache_write: 5, cache_write_1h: 8, cache_read: 0.3 });
  });

  test("fills in variables as values, never as YAML", () => {
    const files = agent(
      "system: ${ODD} for ${WHO:-you}, at $5 and $${HOME}",
      "max_tokens: ${TOKENS}",
      "memory: ${MEMORY:-notes}",
      "tools:",
      "  - type: http",
      "    name: ticket",
      "    url: http://127.0.0.1:${PORT}/",
      "    approval: ${ASK}",
      "    headers: { x-key: '${TOKENS}' }",
    );
    const variables = { ODD: "a: [b\n${ASK} $&", TOKENS: "0900", ASK: "true", MEMORY: "false" };
    expect(load({ ...files, ".env": "PORT=1" }, variables).agents.get("a")).toMatchObject({
      system: "a: [b\n${ASK} $& for you, at $5 and ${HOME}",
      options: { max_tokens: 900 },
      memory: null,
      tools: [{ url: "http://127.0.0.1:1/", approval: true, headers: { "x-key": "0900" } }],
    });
  });

  test("is read however Windows saved it, but a code page that is not Western is refused", () => {
    const text = "agents:\r\n  a:\r\n    system: |\r\n      Café\r\n      au lait\r\n";
    for (const saved of [text, `\ufeff${text}`, Buffer.from(`\ufeff${text}`, "utf16le"), Buffer.from(text, "latin1")]) {
      expect(load({ "longhaul.yaml": saved }).agents.get("a").system).toBe("Café\nau lait\n");
    }
    for (const saved of [
      iconv.encode(text.replace("Café", "Кофе"), "windows-1251"),
      iconv.encode(text.replace("Café", "コーヒー"), "shift_jis"),
      Buffer.concat([Buffer.from(text, "latin1"), Buffer.from("# thé")]),
    ]) {
      expect(complaint({ "longhaul.yaml": saved })).toContain("longhaul.yaml:4: This line is not valid UTF-8");
    }
  });

  test("is not passed over in silence when it is named longhaul.yml", () => {
    const files = { "longhaul.yml": "agents: { a: {} }" };
    expect(complaint(files)).toContain("longhaul.yml: Rename it to longhaul.yaml");
    expect(load(files, { LONGHAUL_CONFIG: "longhaul.yml" }).agents.has("a")).toBe(true);
  });

  const http = (fields) => agent("tools:", `  - { type: http, name: t, url: "http://127.0.0.1:1", ${fields} }`);
  test.for([
    ['1: agent: Unknown key. The nearest known key is "agents".', yaml("agent:", "  a: {}")],
    ['4: agents.a.sytem: Unknown key. The nearest known key is "system".', agent("effort: low", "sytem: Hi")],
    [
      '4: agents.a.limits.max_cost: Unknown key. The nearest known key is "max_cost_usd".',
      agent("limits:", "  max_cost: 1"),
    ],
    ['4: agents.a.tools[0].header: Unknown key. The nearest known key is "headers".', http("header: {}")],
    ["4: agents.a.tools[0].input_schema: The API needs a schema", http("input_schema: { type: string }")],
    ["4: agents.a.tools[0].input_schema: Not a valid", http("input_schema: { type: object, required: a }")],
    ["4: agents.a.tools[0].url: ", agent("tools:", "  - { type: http, name: t }")],
    ["4: agents.a.tools[0].type: Use http, ", agent("tools:", "  - type: bash_20250124")],
    ["4: agents.a.tools[0]: Give a tool as { type: ", agent("tools:", "  - web_search")],
    [
      '4: agents.a.tools[0].name: The name "memory" is taken',
      agent("tools:", "  - { type: web_search_20250305, name: memory }"),
    ],
    ["3: agents.a.max_tokens: claude-opus-5-5 writes at most", agent("max_tokens: 200000")],
    ["3: agents.a.max_tokens: Invalid input: expected number", agent("max_tokens: ${NOPE:-many}")],
    ["3: agents.a.system: The variable NOPE is not set", agent("system: ${NOPE}")],
    ['3: agents.a.subagents[0]: There is no agent "b"', agent("subagents: [b]")],
    [
      "4: agents.a.context_management: clear_thinking_20251015 needs thinking",
      agent("model: claude-haiku-4-5", "context_management: { edits: [{ type: clear_thinking_20251015 }] }"),
    ],
    ['2: agents["my agent"]: Use up to 128', yaml("agents:", "  my agent: {}")],
    ["2: prices.m.output: Required", yaml("prices:", "  m: { input: 1 }")],
    ["1: The file: ", yaml("- a")],
    ["4: Not valid YAML: Map keys must be unique", agent("model: a", "model: b")],
    ["2: Not valid YAML: Tabs", yaml("agents:", "\ta: {}")],
    ["2: Not valid YAML: A second document starts here. Remove the ---", yaml("agents:", "---", "prices:")],
  ])("a mistake is one line: longhaul.yaml:%s", ([message, files]) => {
    const start = `longhaul.yaml:${message}`;
    expect(complaint(files).slice(0, start.length)).toBe(start);
  });

  test("a bare variable in braces and an invisible space each get a hint", () => {
    expect(complaint(agent("model:\u00a0a", "effort: low"))).toContain("The line has a no-break space");
    expect(complaint(agent("limits: { max_steps: ${STEPS} }"))).toContain(
      "Put quotes around a value that has a variable",
    );
  });
});

// biome-ignore-end lint/suspicious/noTemplateCurlyInString: see the start

describe("the built command", () => {
  const oneLine = (start) => ({ code: 2, signal: null, stdout: "", stderr: expect.stringMatching(`^${start}.*\n$`) });

  test("stops with one line and code 2 before it stores anything, and never runs without a key", async () => {
    const { cli, configure, path, simulator } = await install();
    for (const [command, env, start] of [
      ["serve", { ANTHROPIC_API_KEY: "" }, "ANTHROPIC_API_KEY: It is not set"],
      ["serve", { LONGHAUL_HOST: "0.0.0.0" }, "LONGHAUL_TOKEN: It is required"],
      ["worker", { REDIS_URL: "" }, "REDIS_URL: A worker on its own needs Redis"],
    ]) {
      expect(await cli([command], env).exited).toEqual(oneLine(start));
    }
    configure({ agents: { a: { modle: "x" } } });
    expect(await cli(["serve"]).exited).toEqual(oneLine("longhaul.yaml:3: agents.a.modle: Unknown key"));
    expect(existsSync(path("data/longhaul.db"))).toBe(false);
    expect(simulator.requests).toEqual([]);
  });

  test("starts from .env and longhaul.yaml in its working folder", async () => {
    const { cli, path, api } = await install({ config: { agents: { scout: {} } } });
    writeFileSync(path(".env"), "ANTHROPIC_API_KEY=dummy\nLONGHAUL_DATA_DIR=elsewhere\n");
    api.url = await cli(["serve"], { ANTHROPIC_API_KEY: "" }).ready();

    expect((await api.run({ agent: "scout" })).status).toBe("completed");
    expect(existsSync(path("elsewhere/longhaul.db"))).toBe(true);
  });
});

test("a port or a folder that cannot be used stops the start by its setting's name", async () => {
  const { start, path, simulator } = await install();
  writeFileSync(path("a-file"), "");
  for (const [name, value] of [
    ["LONGHAUL_PORT", new URL(simulator.url).port],
    ["LONGHAUL_MEMORY_DIR", "a-file"],
    ["LONGHAUL_DATA_DIR", "a-file"],
  ]) {
    const error = await start({ env: { [name]: value } }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(SettingsError);
    expect(error.message).toMatch(new RegExp(`^${name}: .*$`));
  }
});

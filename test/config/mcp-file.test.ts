import { realpathSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { toolUse } from "../../src/simulator/index.ts";
import { writeTree } from "../cli/helpers.ts";
import { install, scratchFolder, withTools } from "../support/installation.ts";
import { stepping, warnings } from "../tools/helpers.ts";
import { OFFICIAL_SERVER, officialServer } from "../tools/official.ts";
import { readAgent } from "./helpers.ts";

// biome-ignore-start lint/suspicious/noTemplateCurlyInString: this is how a .mcp.json names a variable

const URL = "http://127.0.0.1:1/mcp";

function read(content, { path = ".mcp.json", lines = [], environment, files } = {}) {
  const folder = scratchFolder();
  const isRaw = typeof content === "string" || Buffer.isBuffer(content);
  writeTree(folder, { [path]: isRaw ? content : JSON.stringify({ mcpServers: content }, null, 2), ...files });
  const { agent, secrets } = readAgent([`mcp_config: ./${path}`, ...lines], environment, folder);
  return { folder, agent, secrets, servers: agent.tools.filter(({ type }) => type === "mcp") };
}

test("a job uses each kind of server in the file", async () => {
  const [http, old, sse] = await Promise.all(
    ["newest on http", "old on http", "old on sse"].map((kind) => officialServer(kind)),
  );
  const mcpServers = {
    "local.shop v2": { command: "node", args: ["./server.js", "{}", "${WHO:-nobody}"], env: { REGION: "${REGION}" } },
    http: { type: "http", url: "${SHOP_URL}", headers: { Authorization: "Bearer ${SHOP_KEY}" }, autoApprove: [] },
    old: { type: "streamable-http", url: old.entry.url, disabledTools: ["flood"] },
    sse: { type: "sse", url: sse.entry.url, timeout: 60_000 },
    off: { command: "no-such-program", disabled: true },
  };
  const sums = ["http", "old", "sse"].map((name) => toolUse(`${name}__add`, { a: 2, b: 3 }));
  const site = await install({
    config: { agents: { default: { mcp_config: "project/.mcp.json" } } },
    env: { SHOP_URL: http.entry.url, SHOP_KEY: "key-1234567", REGION: "north" },
    model: stepping([toolUse("local_shop_v2__place", {}), toolUse("http__whoami", {}), ...sums]),
  });
  writeTree(site.folder, { "project/.mcp.json": JSON.stringify({ mcpServers }) });
  symlinkSync(OFFICIAL_SERVER, site.path("project/server.js"));
  await site.start();
  const [place, ...rest] = (await site.api.results(await site.api.run())).map(({ content }) => content);

  const cwd = realpathSync(site.path("project"));
  expect(JSON.parse(place)).toMatchObject({ cwd, args: ["nobody"], env: { REGION: "north" } });
  expect(rest).toEqual(["You sent [hidden]", "5", "5", "5"]);
  const offered = site.simulator.requests[0].body.tools.map(({ name }) => name);
  expect(offered).toEqual(expect.arrayContaining(["str_replace_based_edit_tool", "sse__flood"]));
  expect(offered).not.toContain("old__flood");
});

test("the file is read however an editor saved it", () => {
  const mcpServers = { café: { command: "node", args: ["C:\\new\\//a.js", "/* é */", "a: #b", "\u{1f600}"] } };
  const text = JSON.stringify({ mcpServers }, null, "\t").replaceAll("\n", "\r\n");
  for (const saved of [
    text,
    `\ufeff${text}`,
    Buffer.from(`\ufeff${text}`, "utf16le"),
    JSON.stringify({ $schema: "x", mcpServers }).replace("\u{1f600}", "\\ud83d\\ude00").replaceAll("/", "\\/"),
    `// "Ours"\n${text.replace('"node",', '"old", /* it\'s\n gone */ "command": "node", // new').replace("]", "],")}`,
    JSON.stringify({ inputs: [], servers: mcpServers }),
    JSON.stringify(mcpServers),
  ]) {
    expect(read(saved).servers).toMatchObject([{ name: "caf", ...mcpServers.café }]);
  }
  for (const empty of ["", "{}", '{ "mcpServers": {} }']) expect(read(empty).servers).toEqual([]);
});

test.for([
  [
    { type: "stdio", command: "x", args: [80], env: {}, url: "" },
    { command: "x", args: ["80"] },
  ],
  [{ url: URL, env: {}, args: [], description: "${UNSET}" }, { url: URL }],
  [{ serverUrl: URL, headers: null }, { url: URL }],
  [
    { type: "SSE", url: URL },
    { url: URL, transport: "sse" },
  ],
  [{ type: "streamableHttp", url: URL, disabled: false }, { url: URL }],
  [{ url: URL, oauth: { clientId: "a", callbackPort: 1 } }, { url: URL }],
  [
    { url: URL, oauth: { clientId: "a", clientSecret: "${env:KEY}", scopes: ["b", "c"] } },
    { url: URL, oauth: { client_id: "a", client_secret: "key-1234567", scope: "b c" } },
  ],
  [
    { command: "x", includeTools: ["a"], approval: true, timeout_seconds: 5 },
    { command: "x", allow: ["a"], approval: true, timeout_seconds: 5 },
  ],
  [
    { command: "x", envFile: ".env.shop", env: { B: "${KEY}" } },
    { command: "x", env: { A: "1", B: "key-1234567" } },
  ],
])("%j is read", ([given, meant]) => {
  const options = { environment: { KEY: "key-1234567" }, files: { ".env.shop": "A=1\nB=2" } };
  const { servers, folder } = read({ s: given }, options);
  const { env, args, ...server } = servers[0];
  const filled = { ...server, ...(args && { args }), ...(Object.keys(env ?? {}).length > 0 && { env }) };
  expect(filled).toEqual({ type: "mcp", name: "s", start_seconds: 60, cwd: folder, file: ".mcp.json", ...meant });
});

test("an editor's file starts servers in the project's folder", () => {
  const given = { s: { command: "${workspaceFolder}/run", cwd: "sub" } };
  const { servers, folder } = read(given, { path: ".vscode/mcp.json" });
  expect(servers).toMatchObject([{ command: `${folder}/run`, cwd: join(folder, "sub") }]);
});

test("every name becomes one that is valid and its own", () => {
  const names = ["a.b", "a b", "a_b", "x__y", "@acme/docs", "検索", "資料", `${"n".repeat(50)}1`, `${"n".repeat(50)}2`];
  const given = read(Object.fromEntries(names.map((name) => [name, { command: "x" }]))).servers.map(({ name }) => name);
  expect(new Set(given).size).toBe(names.length);
  expect(given.slice(0, 5)).toEqual(["a_b_2e7336dc", expect.stringMatching(/^a_b_/), "a_b", "x_y", "acme_docs"]);
});

test("a server that is switched off, replaced or of an unknown type needs none of its variables", () => {
  const needy = { command: "${UNSET}" };
  const { servers, agent } = read(
    { a: { ...needy, disabled: true }, b: { ...needy, enabled: false }, c: needy, d: { type: "ws", url: "${UNSET}" } },
    { lines: ["tools: [{ type: mcp, name: c, command: own }]"] },
  );
  expect(servers).toMatchObject([{ name: "c", command: "own" }]);
  expect(agent.warnings).toEqual([expect.stringMatching(/^\.mcp\.json:14: mcpServers\.d: .*left out.*ws/)]);
});

test("secrets that stand in the file are hidden", () => {
  const oauth = { client_id: "a", client_secret: "first-1234" };
  const { secrets } = read({ a: { url: URL, oauth }, b: { command: "x", env: { API_KEY: "second-1234" } } });
  expect(secrets.redact("first-1234 second-1234")).toBe("[hidden] [hidden]");
});

test.for([
  [{ s: { command: "x", env: { A: "${NOPE}" } } }, ".mcp.json:6: mcpServers.s.env.A: The variable NOPE is not set"],
  [{ s: { command: "${input:key}" } }, "mcpServers.s.command: Nobody can be asked for ${input:key} here"],
  [{ s: { comand: "x" } }, ".mcp.json:3: mcpServers.s.command: Give a command to start the server, or its url"],
  [{ s: { command: "x", args: "-y" } }, ".mcp.json:5: mcpServers.s.args: Give a list"],
  [{ s: { command: "x", disabled: "maybe" } }, "mcpServers.s.disabled: Invalid input"],
  [{ s: "npx shop" }, "mcpServers.s: Give the server as an object"],
  ['{ "mcpservers": { "s": { "command": "x" } } }', 'List the servers as { "mcpServers"'],
  ['{ "mcpServers": [] }', 'List the servers as { "mcpServers"'],
  ['{ "mcpServers": {\n "s": { "command": "x" "args": [] } } }', ".mcp.json:2: Not valid JSON"],
])("%j is refused", ([content, words]) => {
  expect(() => read(content)).toThrow(words);
});

test("a file that is missing is named", () => {
  expect(() => readAgent("mcp_config: gone.json")).toThrow(/yaml:3: agents.a.mcp_config: There is no file at .*gone/);
});

describe("an entry that is pasted under `tools`", () => {
  test("as an HTTP tool is pointed out by check and in the log", async () => {
    const described = { name: "ticket", description: "Opens a ticket.", url: URL };
    const site = await install({ config: withTools({ name: "crm", url: URL, headers: { a: "b" } }, described) });
    await site.start();
    const words = /tools\[0\]: The HTTP tool crm has no description or input_schema.*`type: mcp`/;
    expect(warnings(site)).toEqual([expect.stringMatching(words)]);
    const { data } = JSON.parse((await site.cli(["check", "--json"]).exited).stdout);
    expect(data.filter(({ subject }) => subject === "tools")).toEqual([
      { subject: "tools", status: "warning", message: expect.stringMatching(words) },
    ]);
  });

  test.for([{ type: "http", url: URL }, { type: "sse", name: "s", url: URL }, { type: "stdio" }, { command: "npx" }])(
    "as %j is refused with the remedy",
    (entry) => {
      expect(() => readAgent(`tools: [${JSON.stringify(entry)}]`)).toThrow(/write `type: mcp`.*`mcp_config`/);
    },
  );
});

// biome-ignore-end lint/suspicious/noTemplateCurlyInString: see the start

// Reads the `.mcp.json` of other MCP clients. Each of them adds keys of its own, so an unknown key is no mistake here.

import { homedir } from "node:os";
import { basename, dirname, sep } from "node:path";
import { parse as parseEnvFile } from "dotenv";
import { z } from "zod";
import { sha256 } from "../domain/files/files.ts";
import { isObject } from "../util/json.ts";
import { abbreviate, oneLine } from "../util/text.ts";
import type { Environment } from "./environment.ts";
import { resolveFrom } from "./settings.ts";
import { readTextFile } from "./text-file.ts";
import { MAX_SERVER_NAME, type McpServerConfig, mcpServer, SERVER_NAME } from "./tool-config.ts";
import { YamlFile } from "./yaml-file.ts";

type Fields = Record<string, unknown>;

/** `file` names the file that the server's entry comes from. */
export type McpFileEntry = McpServerConfig & { file: string };

export interface McpFile {
  servers: McpFileEntry[];
  warnings: string[];
}

const RULE_KEYS = ["allow", "deny", "approval", "on_crash", "timeout_seconds", "start_seconds"];
const STDIO_KEYS = ["command", "args", "env", "cwd", "envFile", ...RULE_KEYS];
const HTTP_KEYS = ["url", "headers", "oauth", ...RULE_KEYS];
/** Maps each of our keys to the names that other clients have for it. */
const SYNONYMS = {
  url: ["serverUrl", "httpUrl"],
  allow: ["includeTools", "enabledTools", "tools"],
  deny: ["disabledTools", "excludeTools"],
};
const TYPES = /^(stdio|local|sse|http|remote|streamable[-_]?http)$/i;
/** An editor keeps the file in a folder of its own, and starts servers in the project's. */
const EDITOR_FOLDER = /^\.(vscode|cursor|roo|gemini|claude)$/;
const STRING_OR_COMMENT = /"(?:[^"\\\n]|\\.)*"|\/\/.*|\/\*[\s\S]*?\*\//g;

const commonKeys = z.looseObject(
  { disabled: z.boolean().optional(), enabled: z.boolean().optional(), type: z.string().optional() },
  "Give the server as an object, with a command or a url",
);

/** Returns `undefined` when there is no file. A server whose name is in `replaced` is skipped. */
export function readMcpFile(path: string, environment: Environment, replaced: string[]): McpFile | undefined {
  const text = readTextFile(path);
  if (text === undefined) return undefined;
  const file = new YamlFile(path, withoutComments(text), "JSON");
  const folder = EDITOR_FOLDER.test(basename(file.folder)) ? dirname(file.folder) : file.folder;
  const variables = variablesFor(folder, environment);
  const { place, servers } = findServers(file);
  const read: McpFile = { servers: [], warnings: [] };
  for (const [key, given] of Object.entries(servers)) {
    const at = [...place, key];
    const name = nameFor(key, Object.keys(servers));
    const { disabled, enabled, ...fields } = file.parse(commonKeys, given, at);
    if (disabled || enabled === false || replaced.includes(name)) continue;
    const warn = (message: string): unknown => read.warnings.push(`${file.placeOf(at)}: ${message}`);
    const type = fields.type ?? (typeof fields.transport === "string" ? fields.transport : undefined);
    if (type && !TYPES.test(type)) {
      warn(`This server is left out, since its type is ${oneLine(abbreviate(type, 40))} and not stdio, http or sse.`);
      continue;
    }
    if (fields.headersHelper) warn("Its headersHelper is not run. Give it `headers` or `oauth`.");
    const { envFile, ...known } = file.withVariables(knownKeys(fields, type), at, variables);
    const isSse = "url" in known && type?.toLowerCase() === "sse";
    const server = file.parse(mcpServer, { ...known, ...(isSse && { transport: "sse" }), type: "mcp", name }, at);
    if (envFile) server.env = { ...readEnvFile(file, [...at, "envFile"], folder, String(envFile)), ...server.env };
    read.servers.push({ ...server, cwd: resolveFrom(folder, server.cwd ?? "."), file: basename(path) });
  }
  return read;
}

/** Editors allow comments in this file. Blanks take their place, so that every line keeps its number. */
function withoutComments(json: string): string {
  return json.replace(STRING_OR_COMMENT, (found) => (found.startsWith('"') ? found : found.replace(/./g, " ")));
}

function findServers(file: YamlFile): { place: string[]; servers: Fields } {
  const { value } = file;
  if (isObject(value)) {
    // VS Code says `servers`, and a plugin's file may hold the servers with nothing around them.
    const key = ["mcpServers", "servers"].find((name) => name in value);
    const servers = key ? (value[key] ?? {}) : value;
    const isServer = (server: unknown): boolean => isObject(server) && ("command" in server || "url" in server);
    if (isObject(servers) && (key || Object.values(servers).every(isServer))) {
      return { place: key ? [key] : [], servers };
    }
  }
  throw file.error({ path: [], message: 'List the servers as { "mcpServers": { "name": { "command": "…" } } }' });
}

/** Returns the environment, each variable also as `env:NAME`, plus the variables that editors and Claude Code set. */
function variablesFor(folder: string, environment: Environment): Environment {
  const prefixed = Object.entries(environment).map(([name, value]) => [`env:${name}`, value]);
  return {
    CLAUDE_PROJECT_DIR: folder,
    CLAUDE_PLUGIN_ROOT: folder,
    ...environment,
    ...Object.fromEntries(prefixed),
    workspaceFolder: folder,
    workspaceFolderBasename: basename(folder),
    userHome: homedir(),
    pathSeparator: sep,
  };
}

/** Keeps the keys that Longhaul understands, under its own names for them. */
function knownKeys(given: Fields, type: string | undefined): Fields {
  const fields: Fields = { ...given, oauth: clientCredentials(given.oauth) };
  for (const [key, others] of Object.entries(SYNONYMS)) {
    const isUsable = (value: unknown): boolean => (key === "url" ? Boolean(value) : Array.isArray(value));
    fields[key] ??= others.map((other) => given[other]).find(isUsable);
  }
  const isStdio = type ? /^(stdio|local)$/i.test(type) : Boolean(fields.command);
  const keys = (isStdio ? STDIO_KEYS : HTTP_KEYS).filter((key) => fields[key] !== undefined);
  return Object.fromEntries(keys.map((key) => [key, fields[key]]));
}

/** Without a secret, the settings are for a sign-in through a browser, and of no use here. */
function clientCredentials(oauth: unknown): Fields | undefined {
  if (!isObject(oauth)) return undefined;
  const { clientId, clientSecret, scopes, tokenUrl } = oauth;
  const { client_id = clientId, client_secret = clientSecret, token_url = tokenUrl } = oauth;
  const { scope = Array.isArray(scopes) ? scopes.join(" ") : scopes } = oauth;
  return client_secret === undefined ? undefined : { client_id, client_secret, scope, token_url };
}

/** Makes a server's key fit to start a tool's name. It adds a hash only if two servers could get the same name. */
function nameFor(key: string, all: string[]): string {
  if (SERVER_NAME.test(key)) return key;
  const plain = (text: string, length: number): string =>
    text
      .replace(/[^a-zA-Z0-9-]+/g, "_")
      .replace(/^_/, "")
      .slice(0, length)
      .replace(/_$/, "");
  const name = plain(key, MAX_SERVER_NAME);
  if (name && !all.some((other) => other !== key && plain(other, MAX_SERVER_NAME) === name)) return name;
  return `${plain(key, MAX_SERVER_NAME - 9) || "server"}_${sha256(key).slice(0, 8)}`;
}

function readEnvFile(file: YamlFile, at: string[], folder: string, given: string): Record<string, string> {
  const path = resolveFrom(folder, given);
  const text = readTextFile(path);
  if (text === undefined) throw file.error({ path: at, message: `There is no file at ${path}` });
  return parseEnvFile(text);
}

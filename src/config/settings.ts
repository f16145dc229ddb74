import { homedir } from "node:os";
import { resolve } from "node:path";
import { closest, distance } from "fastest-levenshtein";
import { z } from "zod";
import { SettingsError } from "../domain/errors.ts";
import type { Quota } from "../domain/files/files.ts";
import { isSendable, splitHeaders } from "../util/headers.ts";
import { check, describeProblem } from "../util/validation.ts";
import type { Environment } from "./environment.ts";

export interface InputLimits {
  bodyBytes: number;
  bodyDepth: number;
  metadataBytes: number;
  memory: Quota;
  workspace: Quota;
  resultCharacters: number;
  resultBytes: number;
}

export interface PostgresSettings {
  url: string;
  connections: number;
  /** If this process freezes within a transaction, it keeps others waiting for this long at most. */
  idleMs: number;
}

/** An empty string means that the setting is unset. */
export interface ProxySettings {
  httpProxy: string;
  httpsProxy: string;
  noProxy: string;
}

export interface Settings {
  credential: { apiKey: string } | { authToken: string } | undefined;
  baseUrl: string;
  /** These headers are sent with every request to the API. Any of them may be a secret. */
  headers: Record<string, string>;
  proxy: ProxySettings;
  configFile: { path: string; required: boolean };
  dataDir: string;
  memoryDir: string;
  host: string;
  port: number;
  /** A worker without an API serves `/metrics` on this port, if it is set. */
  metricsPort: number | undefined;
  token: string | undefined;
  url: string | undefined;
  concurrency: number;
  leaseMs: number;
  streamIdleMs: number;
  /** Finished jobs are kept for this long, or for ever if it is unset. */
  retentionMs: number | undefined;
  redisUrl: string | undefined;
  /** Without it, the store is SQLite in `dataDir`. */
  postgres: PostgresSettings | undefined;
  logLevel: string;
  limits: InputLimits;
}

export const NO_KEY =
  "ANTHROPIC_API_KEY: It is not set. Set it in the environment or in .env, or try the demo, which needs no key.";

const MB = 1024 * 1024;
const DAY_MS = 86_400_000;

function number<Default>(
  fallback: Default,
  min: number,
  max: number,
  { whole = true } = {},
): z.ZodType<number | Default> {
  const error = `Give a ${whole ? "whole " : ""}number from ${min} to ${max}`;
  return z
    .string()
    .regex(whole ? /^\d+$/ : /^\d+(\.\d+)?$/, error)
    .transform(Number)
    .refine((value) => value >= min && value <= max, error)
    .optional()
    .transform((value) => value ?? fallback);
}

const megabytes = (fallback: number, max: number): z.ZodType<number> =>
  number(fallback, 0.001, max, { whole: false }).transform((mb) => Math.round(mb * MB));

const milliseconds = (fallbackSeconds: number, minSeconds: number): z.ZodType<number> =>
  number(fallbackSeconds, minSeconds, 86_400, { whole: false }).transform((seconds) => Math.round(seconds * 1000));

const httpUrl = z.url({
  protocol: /^https?$/,
  error: "Give an address that starts with http:// or https://",
  abort: true,
});
/** `fetch` refuses an address with a password, and its error quotes that password. */
export const httpUrlWithout = (remedy: string): z.ZodType<string> =>
  httpUrl.refine((url) => !new URL(url).username && !new URL(url).password, `${remedy}, not in the address`);
/** As with curl, the scheme may be left out. */
const proxyUrl = z
  .string()
  .transform((address) => (address.includes("://") ? address : `http://${address}`))
  .pipe(httpUrl)
  .optional();
const headerValue = z.string().regex(/^[ -~]+$/, "Use printable ASCII characters only");

// Zero would erase a job before anyone had read it, and many take it to mean "for ever".
const RETENTION_FORM = "Give a number of days above 0, or unset it to keep finished jobs";
const ENCODED = "with any special character in the password percent-encoded (@ as %40, / as %2F, # as %23, % as %25)";
const POSTGRES_FORM = `Give postgres://user:password@host[:port]/database, ${ENCODED}`;
const REDIS_FORM = `Give redis://[:password@]host[:port][/database number], or rediss:// for TLS, ${ENCODED}`;
const HEADERS_FORM =
  'Give one "Name: value" on each line. In .env, put them all in double quotes, with \\n between them';

/** A bare `/`, `?` or `#` in a password ends the host early, and a piece of the password is then taken for the host. */
function hasWholePassword(url: string): boolean {
  const [, authority = "", rest = ""] = /^[^/]*\/\/([^/?#]*)(.*)$/s.exec(url) ?? [];
  return !authority.includes(":") || !rest.replace(/(?<=[?&])\w+=[^&#]*/g, "").includes("@");
}

/** ioredis throws on a `%` that starts no escape. */
function isDecodable(url: string): boolean {
  const { username, password } = new URL(url);
  try {
    decodeURIComponent(`${username}:${password}`);
    return true;
  } catch {
    return false;
  }
}

const variables = z.object({
  ANTHROPIC_API_KEY: headerValue.optional(),
  ANTHROPIC_AUTH_TOKEN: headerValue.optional(),
  ANTHROPIC_BASE_URL: httpUrlWithout("Put credentials in ANTHROPIC_API_KEY or ANTHROPIC_AUTH_TOKEN").default(
    "https://api.anthropic.com",
  ),
  ANTHROPIC_CUSTOM_HEADERS: z
    .string()
    .transform(splitHeaders)
    .refine((headers) => headers.every(isSendable), HEADERS_FORM)
    .transform((headers) => Object.fromEntries(headers))
    .optional(),
  HTTPS_PROXY: proxyUrl,
  HTTP_PROXY: proxyUrl,
  NO_PROXY: z.string().optional(),
  LONGHAUL_CONFIG: z.string().optional(),
  LONGHAUL_DATA_DIR: z.string().default("data"),
  LONGHAUL_MEMORY_DIR: z.string().default("memories"),
  LONGHAUL_HOST: z.string().default("127.0.0.1"),
  LONGHAUL_PORT: number(8420, 0, 65_535),
  LONGHAUL_METRICS_PORT: number(undefined, 0, 65_535),
  LONGHAUL_TOKEN: headerValue.optional(),
  LONGHAUL_URL: httpUrlWithout("Put the token in LONGHAUL_TOKEN").optional(),
  LONGHAUL_CONCURRENCY: number(20, 1, 10_000),
  LONGHAUL_LEASE_SECONDS: milliseconds(30, 2),
  LONGHAUL_STREAM_IDLE_SECONDS: milliseconds(120, 1),
  LONGHAUL_RETENTION_DAYS: z
    .string()
    .refine((days) => /^\d{1,6}(\.\d+)?$/.test(days) && Number(days) > 0, RETENTION_FORM)
    .transform((days) => Math.ceil(Number(days) * DAY_MS))
    .optional(),
  LONGHAUL_MAX_BODY_MB: megabytes(32, 500),
  LONGHAUL_MAX_BODY_DEPTH: number(64, 8, 1000),
  LONGHAUL_MAX_METADATA_MB: megabytes(0.0625, 32),
  LONGHAUL_MAX_MEMORY_FILE_MB: megabytes(1, 256),
  LONGHAUL_MAX_MEMORY_FILES: number(10_000, 1, 10_000_000),
  LONGHAUL_MAX_MEMORY_MB: megabytes(256, 1_000_000),
  LONGHAUL_MAX_WORKSPACE_FILES: number(10_000, 1, 10_000_000),
  LONGHAUL_MAX_WORKSPACE_MB: megabytes(256, 1_000_000),
  LONGHAUL_MAX_RESULT_CHARACTERS: number(100_000, 1000, 100_000_000),
  LONGHAUL_MAX_RESULT_MB: megabytes(10, 256),
  REDIS_URL: z
    .url({ protocol: /^rediss?$/, hostname: /./, error: REDIS_FORM, abort: true })
    .refine((url) => /^\/?\d*$/.test(new URL(url).pathname) && hasWholePassword(url) && isDecodable(url), REDIS_FORM)
    .optional(),
  LOG_LEVEL: z
    .string()
    .toLowerCase()
    .pipe(z.enum(["trace", "debug", "info", "warn", "error", "fatal", "silent"]))
    .default("info"),
  DATABASE_URL: z
    .string()
    // With a socket's folder in `?host=`, the host itself may be left out.
    .refine(
      (url) => /^postgres(ql)?:\/\//.test(url) && URL.canParse(url.replace("@/", "@host/")) && hasWholePassword(url),
      POSTGRES_FORM,
    )
    .optional(),
  LONGHAUL_DATABASE_CONNECTIONS: number(10, 1, 1000),
});

export const SETTING_NAMES = Object.keys(variables.shape);

/** Relative paths start at `folder`. No message repeats a value, since it may be a secret. */
export function readSettings(environment: Environment, folder: string): Settings {
  refuseMisspelt(environment);
  const trimmed = Object.fromEntries(Object.entries(environment).map(([name, value]) => [name, value?.trim()]));
  for (const name of ["HTTPS_PROXY", "HTTP_PROXY", "NO_PROXY"])
    trimmed[name] = trimmed[name.toLowerCase()] ?? trimmed[name];
  const checked = check(variables, trimmed);
  if (!checked.ok) throw new SettingsError(describeProblem(checked, "settings"));
  const given = checked.value;
  const { ANTHROPIC_API_KEY: apiKey, ANTHROPIC_AUTH_TOKEN: authToken } = given;
  const workspaceBytes = given.LONGHAUL_MAX_WORKSPACE_MB;
  const place = (path: string): string => resolveFrom(folder, path);
  return {
    credential: apiKey ? { apiKey } : authToken ? { authToken } : undefined,
    baseUrl: given.ANTHROPIC_BASE_URL,
    headers: given.ANTHROPIC_CUSTOM_HEADERS ?? {},
    proxy: { httpProxy: given.HTTP_PROXY ?? "", httpsProxy: given.HTTPS_PROXY ?? "", noProxy: given.NO_PROXY ?? "" },
    configFile: { path: place(given.LONGHAUL_CONFIG ?? "longhaul.yaml"), required: !!given.LONGHAUL_CONFIG },
    dataDir: place(given.LONGHAUL_DATA_DIR),
    memoryDir: place(given.LONGHAUL_MEMORY_DIR),
    host: given.LONGHAUL_HOST,
    port: given.LONGHAUL_PORT,
    metricsPort: given.LONGHAUL_METRICS_PORT,
    token: given.LONGHAUL_TOKEN,
    url: given.LONGHAUL_URL,
    concurrency: given.LONGHAUL_CONCURRENCY,
    leaseMs: given.LONGHAUL_LEASE_SECONDS,
    streamIdleMs: given.LONGHAUL_STREAM_IDLE_SECONDS,
    retentionMs: given.LONGHAUL_RETENTION_DAYS,
    redisUrl: given.REDIS_URL,
    postgres:
      given.DATABASE_URL === undefined
        ? undefined
        : {
            url: given.DATABASE_URL,
            connections: given.LONGHAUL_DATABASE_CONNECTIONS,
            // This is well within a lease, so that the workers who waited do not lose theirs.
            idleMs: Math.round(Math.min(Math.max(given.LONGHAUL_LEASE_SECONDS / 3, 2000), 10_000)),
          },
    logLevel: given.LOG_LEVEL,
    limits: {
      bodyBytes: given.LONGHAUL_MAX_BODY_MB,
      bodyDepth: given.LONGHAUL_MAX_BODY_DEPTH,
      metadataBytes: given.LONGHAUL_MAX_METADATA_MB,
      memory: {
        fileBytes: given.LONGHAUL_MAX_MEMORY_FILE_MB,
        files: given.LONGHAUL_MAX_MEMORY_FILES,
        totalBytes: given.LONGHAUL_MAX_MEMORY_MB,
      },
      workspace: { fileBytes: workspaceBytes, files: given.LONGHAUL_MAX_WORKSPACE_FILES, totalBytes: workspaceBytes },
      resultCharacters: given.LONGHAUL_MAX_RESULT_CHARACTERS,
      resultBytes: given.LONGHAUL_MAX_RESULT_MB,
    },
  };
}

/** No shell reads our files, so nothing else expands a `~` in them. */
export function resolveFrom(folder: string, path: string): string {
  return resolve(folder, path.replace(/^~(?=$|\/)/, homedir));
}

/** Only a near miss counts, because other variables with the prefix may be meant for `longhaul.yaml` or for Compose. */
function refuseMisspelt(environment: Environment): void {
  for (const name of Object.keys(environment)) {
    if (!/^longhaul_/i.test(name) || SETTING_NAMES.includes(name)) continue;
    const nearest = closest(name.toUpperCase(), SETTING_NAMES);
    const maxTypos = nearest.length > "LONGHAUL_PORT".length ? 2 : 1;
    if (environment[nearest] === undefined && distance(name.toUpperCase(), nearest) <= maxTypos) {
      throw new SettingsError(`${name}: Unknown setting. The nearest known setting is ${nearest}.`);
    }
  }
}

export function isLoopback(hostname: string): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(hostname);
}

/** Gives the address at which a service on this host and port is reached from its own machine. */
export function reachableUrl(host: string, port: number): string {
  const reachable = host === "0.0.0.0" || host === "::" ? "127.0.0.1" : host;
  return `http://${reachable.includes(":") ? `[${reachable}]` : reachable}:${port}`;
}

/** Says why a service with these settings may not listen, if it may not. */
export function findListeningProblem({ token, host }: Settings): string | undefined {
  if (token || isLoopback(host)) return undefined;
  return "LONGHAUL_TOKEN: It is required when LONGHAUL_HOST is not a loopback address. Set it to a long secret.";
}

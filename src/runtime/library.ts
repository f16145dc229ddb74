// This file turns a program's options into the settings and the configuration that the composition root takes.

import { z } from "zod";
import { configSchema, toConfig } from "../config/config.ts";
import type { Environment } from "../config/environment.ts";
import { optionsSource, withCodeTools } from "../config/options.ts";
import { readSettings, SETTING_NAMES } from "../config/settings.ts";
import { SettingsError } from "../domain/errors.ts";
import type { Logger, Longhaul, LonghaulOptions } from "./library-types.ts";
import { forwardingLogger } from "./logging.ts";
import { createLonghaul } from "./longhaul.ts";

/** Each of these options takes the place of a variable, and is checked and named in errors as that is. */
const VARIABLES = {
  dataDir: "LONGHAUL_DATA_DIR",
  memoryDir: "LONGHAUL_MEMORY_DIR",
  apiKey: "ANTHROPIC_API_KEY",
  baseUrl: "ANTHROPIC_BASE_URL",
  redisUrl: "REDIS_URL",
  databaseUrl: "DATABASE_URL",
  concurrency: "LONGHAUL_CONCURRENCY",
  port: "LONGHAUL_PORT",
  host: "LONGHAUL_HOST",
  token: "LONGHAUL_TOKEN",
};
/** Only these are read from the environment. Others, such as `DATABASE_URL`, may be meant for the program itself. */
const INHERITED = /^(ANTHROPIC_\w+|(HTTPS?|NO)_PROXY)$/i;
const ONLY_FOR_COMMANDS = ["LONGHAUL_CONFIG", "LONGHAUL_URL", "LOG_LEVEL"];

const text = z.string().optional();
const path = z.string().min(1, "Give a path, or leave it out").optional();
const isLogger = (given: unknown): boolean =>
  ["debug", "info", "warn", "error"].every((level) => typeof Object(given)[level] === "function");
const settingNames = SETTING_NAMES.filter((name) => !ONLY_FOR_COMMANDS.includes(name));
const settingValue = z.union([z.string(), z.number()], "Give text or a number").optional();

const optionsSchema = configSchema.extend({
  ...{ dataDir: path, memoryDir: path, apiKey: text, baseUrl: text, redisUrl: text, databaseUrl: text },
  concurrency: z.number().optional(),
  worker: z.boolean().default(true),
  logger: z
    .custom<Logger | false>((given) => given === false || isLogger(given), "Give a pino logger, console or false")
    .optional(),
  settings: z.strictObject(Object.fromEntries(settingNames.map((name) => [name, settingValue]))).optional(),
});
const listenSchema = z.strictObject({ port: z.number().optional(), host: text, token: z.string().min(1).optional() });
const closeSchema = z.strictObject({ graceSeconds: z.number().min(0).max(86_400).default(20) });

/** This records the store of each open memory folder. Two stores on one folder would read in each other's files. */
const memoryFolders = new Map<object, { folder: string; store: string }>();

export async function createLibrary(options: LonghaulOptions = {}): Promise<Longhaul> {
  const given = optionsSource.parse(optionsSchema, withCodeTools(options));
  const own = toVariables({ ...given.settings }, given);
  // The environment's key would win over the program's own token, and be sent to a gateway that it was not meant for.
  const environment = { ...process.env, ...(own.ANTHROPIC_AUTH_TOKEN && { ANTHROPIC_API_KEY: "" }) };
  const inherited = Object.entries(environment).filter(([name]) => INHERITED.test(name));
  const variables = { ...toVariables(Object.fromEntries(inherited), {}), ...own };
  const settings = await withOptionNames(async () => readSettings(variables, process.cwd()));
  if (given.worker && !settings.credential) {
    throw new SettingsError(
      "apiKey: Running jobs needs one. Give it, or set ANTHROPIC_API_KEY, or use `worker: false`.",
    );
  }
  // Tools may quote the program's secrets. The prefix keeps an option from hiding the variable that it replaces.
  const ofOptions = Object.entries(own).map(([name, value]) => [`OPTION_${name}`, value]);
  const config = toConfig(optionsSource, given, { ...process.env, ...Object.fromEntries(ofOptions) });
  const log = forwardingLogger(given.logger, config.secrets);

  const release = claimMemoryFolder(settings.memoryDir, settings.postgres?.url ?? settings.dataDir);
  const setup = { settings, config, log, worker: given.worker };
  const runtime = await withOptionNames(() => createLonghaul(setup)).catch((error) => {
    release();
    throw error;
  });
  return {
    ...runtime.client,
    listen: (address = {}) =>
      withOptionNames(async () => {
        const chosen = toVariables(variables, optionsSource.parse(listenSchema, address));
        const { host, port, token } = readSettings(chosen, process.cwd());
        return { url: await runtime.listen({ host, port, token }) };
      }),
    async close(closeOptions = {}) {
      await runtime.close(optionsSource.parse(closeSchema, closeOptions).graceSeconds * 1000);
      release();
    },
  };
}

/** A blank value counts as unset, as it does for the commands. */
function toVariables(base: Record<string, unknown>, options: Record<string, unknown>): Environment {
  const named = Object.entries(VARIABLES).map(([option, name]) => [name, options[option]]);
  const all = [...Object.entries(base), ...named].map(([name, value]) => [name, String(value ?? "")] as const);
  return Object.fromEntries(all.filter(([, value]) => value.trim()));
}

/** Errors name the variables, so this puts the options' names in their place. */
async function withOptionNames<T>(work: () => Promise<T>): Promise<T> {
  return work().catch((error) => {
    if (!(error instanceof SettingsError)) throw error;
    const rename = (message: string, [option, name]: [string, string]): string => message.replaceAll(name, option);
    throw new SettingsError(Object.entries(VARIABLES).reduce(rename, error.message), { cause: error.cause });
  });
}

function claimMemoryFolder(folder: string, store: string): () => void {
  if ([...memoryFolders.values()].some((open) => open.folder === folder && open.store !== store)) {
    throw new SettingsError(`memoryDir: Another Longhaul in this process keeps its memory in ${folder}. Name another.`);
  }
  const claim = {};
  memoryFolders.set(claim, { folder, store });
  return () => memoryFolders.delete(claim);
}

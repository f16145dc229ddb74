// These public types must compile for a program that has no types for Node or for our dependencies.

import type { Client } from "../client/client.ts";
import type { ConfigOptions } from "../config/options.ts";

/** Each method gets the fields of an entry and then its message, as pino's do. `console` has this shape too. */
export interface Logger extends Record<"debug" | "info" | "warn" | "error", (fields: object, message: string) => void> {
  /** Nothing below this level is passed on. The default is `info`. */
  level?: string;
}

/** Relative paths start at the working folder. Every top-level key of `longhaul.yaml` is an option too. */
export interface LonghaulOptions extends ConfigOptions {
  /** Holds the store of jobs. The default is `data`. */
  dataDir?: string;
  /** Holds a folder for each memory store. The default is `memories`. */
  memoryDir?: string;
  /** The default is `ANTHROPIC_API_KEY`, or else `ANTHROPIC_AUTH_TOKEN`. */
  apiKey?: string;
  /** The default is `ANTHROPIC_BASE_URL`, or else Anthropic's API. */
  baseUrl?: string;
  /** Shares the jobs with other processes through this Redis. `REDIS_URL` is not read, since it may be the program's. */
  redisUrl?: string;
  /** Keeps the jobs in this Postgres database, and not in `dataDir`. `DATABASE_URL` is not read either. */
  databaseUrl?: string;
  /** Limits how many jobs run at once. The default is 20. */
  concurrency?: number;
  /** With `false`, this process creates and reads jobs, and another one runs them. */
  worker?: boolean;
  /** By default, warnings and errors go to stderr. With `false`, nothing is logged. */
  logger?: Logger | false;
  /** Takes any other setting by the name of its variable, such as `{ LONGHAUL_RETENTION_DAYS: 30 }`. */
  settings?: Record<string, string | number | undefined>;
}

export interface ListenOptions {
  /** The default is 8420, and 0 takes any free port. */
  port?: number;
  /** The default is 127.0.0.1. Any address but a loopback one needs a `token`. */
  host?: string;
  /** Callers must then send it as a bearer token, and people sign in with it. */
  token?: string;
}

/** Its parts have the methods and errors of the typed client, and need no port. */
export interface Longhaul extends Client {
  /** Serves the API, the console and the dashboard, until `close`. Without Redis, no other process can then run jobs. */
  listen(options?: ListenOptions): Promise<{ url: string }>;
  /**
   * Takes no new step, gives running calls `graceSeconds` (20 by default), and releases everything. Unfinished jobs go
   * on at the next start. Calls that still wait, and any later ones, reject with the code `closed`.
   */
  close(options?: { graceSeconds?: number }): Promise<void>;
}

import { once } from "node:events";
import { connect } from "node:net";
import { Client } from "../client/client.ts";
import { reachableUrl, type Settings } from "../config/settings.ts";
import { within } from "../util/timing.ts";
import type { LocalData, LocalOptions } from "./local/data.ts";
import { readSetup } from "./setup.ts";

/** `local` is set when no service is running, and the client then works on the local data. */
export type Work = (client: Client, local: LocalData | undefined) => Promise<void>;

/** Gives `work` the service at LONGHAUL_URL. When that is unset and none is running, it gets the local data. */
export async function withClient(work: Work, options: LocalOptions = {}): Promise<void> {
  const setup = readSetup();
  const url = await findService(setup.settings);
  if (url) return work(new Client({ url, token: setup.settings.token }), undefined);
  return (await import("./local/data.ts")).withLocalData(setup, options, work);
}

/** Gives LONGHAUL_URL, or else the address where a service with these settings listens, if one does. */
export async function findService({ url, host, port }: Settings): Promise<string | undefined> {
  if (url !== undefined || port === 0) return url;
  const own = reachableUrl(host, port);
  return (await isListening(URL.parse(own)?.hostname.replace(/[[\]]/g, "") ?? host, port)) ? own : undefined;
}

const TIMEOUT_MS = 2000;

async function isListening(host: string, port: number): Promise<boolean> {
  const socket = connect({ host, port });
  const connected = await within(TIMEOUT_MS, once(socket, "connect")).catch(() => undefined);
  socket.destroy();
  return connected !== undefined;
}

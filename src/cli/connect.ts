import { connect } from "node:net";
import { Client } from "../client/client.ts";
import type { Settings } from "../config/settings.ts";
import { readSetup } from "./setup.ts";

export function serviceClient({ url, port, token }: Settings): Client {
  return new Client({ url: url ?? `http://127.0.0.1:${port}`, token });
}

/** Gives `work` the service at LONGHAUL_URL. When that is unset and none is running, it gets the local data. */
export async function withClient(work: (client: Client) => Promise<void>, { creates = false } = {}): Promise<void> {
  const { settings } = readSetup();
  if (settings.url !== undefined || (await isListening(settings.port))) return work(serviceClient(settings));
  return (await import("./local.ts")).withLocalData(settings, creates, work);
}

function isListening(port: number): Promise<boolean> {
  if (port === 0) return Promise.resolve(false);
  return new Promise((resolve) => {
    const socket = connect(port, "127.0.0.1");
    const settle = (listening: boolean): void => {
      socket.destroy();
      resolve(listening);
    };
    socket.once("connect", () => settle(true)).once("error", () => settle(false));
  });
}

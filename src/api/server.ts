import { setMaxListeners } from "node:events";
import type { AddressInfo } from "node:net";
import { reachableUrl } from "../config/settings.ts";
import { SettingsError } from "../domain/errors.ts";
import { codeOf, messageOf } from "../util/errors.ts";
import { within } from "../util/timing.ts";
import { guardAccess } from "./access/access.ts";
import { createApp } from "./app.ts";
import { addConsole } from "./console.ts";
import { addDashboard } from "./dashboard/dashboard.ts";
import type { ApiDeps, App } from "./deps.ts";
import { addOpenApi } from "./openapi.ts";
import { addHealthRoutes, addMetricsRoute } from "./routes/service-routes.ts";
import { addV1Routes } from "./routes/v1.ts";

interface Api {
  url: string;
  close(): Promise<void>;
}

export async function startApi(given: Omit<ApiDeps, "closing">): Promise<Api> {
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  const deps = { ...given, closing: closing.signal };
  const app = createApp(deps);
  await guardAccess(app, deps.settings.token, deps.sessions);
  await addOpenApi(app);
  addV1Routes(app, deps);
  addHealthRoutes(app, deps);
  addMetricsRoute(app, deps);
  await addConsole(app, deps);
  await addDashboard(app, deps);
  const close = (): Promise<void> => {
    closing.abort();
    return closeApp(app);
  };
  return { url: await listen(app, given.settings, "LONGHAUL_PORT"), close };
}

/** Serves only `/metrics`, for a worker that has no API. It needs the same token as the API. */
export async function startMetricsServer(deps: Omit<ApiDeps, "closing">, port: number): Promise<Api> {
  const { host, token } = deps.settings;
  const app = createApp(deps);
  await guardAccess(app, token, deps.sessions);
  addMetricsRoute(app, deps);
  return { url: await listen(app, { host, port }, "LONGHAUL_METRICS_PORT"), close: () => closeApp(app) };
}

async function closeApp(app: App): Promise<void> {
  const closed = app.close();
  await within(500, closed);
  app.server.closeAllConnections();
  await closed;
}

async function listen(app: App, { host, port }: { host: string; port: number }, setting: string): Promise<string> {
  await app.ready();
  try {
    await app.listen({ host, port });
  } catch (error) {
    await app.close();
    const code = codeOf(error);
    if (code === "EADDRINUSE") throw new SettingsError(`${setting}: Port ${port} is in use. Choose another.`);
    const culprit = code === "EACCES" ? setting : "LONGHAUL_HOST";
    throw new SettingsError(`${culprit}: Cannot listen there: ${messageOf(error)}`);
  }
  return reachableUrl(host, (app.server.address() as AddressInfo).port);
}

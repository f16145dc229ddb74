import { setMaxListeners } from "node:events";
import type { AddressInfo } from "node:net";
import Fastify, { type FastifyReply, type FastifyRequest } from "fastify";
import type { z } from "zod";
import { codeOf, messageOf, RequestError, SettingsError } from "../domain/errors.ts";
import { abbreviate } from "../domain/text.ts";
import { within } from "../domain/timing.ts";
import { check, describeProblem } from "../domain/validation.ts";
import { guardAccess } from "./access.ts";
import { parseBody } from "./body.ts";
import { addDashboard } from "./dashboard.ts";
import { explain, refuse } from "./errors.ts";
import { addMemoryRoutes, addWorkspaceRoutes } from "./file-routes.ts";
import { addHistoryRoutes } from "./history-routes.ts";
import { addJobRoutes } from "./job-routes.ts";
import { addOpenApi } from "./openapi.ts";
import type { ApiParts, App } from "./parts.ts";
import { addServiceRoutes } from "./service-routes.ts";

export interface Api {
  url: string;
  close(): Promise<void>;
}

const HEADERS = {
  "content-security-policy":
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'; form-action 'self'",
  "x-content-type-options": "nosniff",
  "referrer-policy": "same-origin",
};

export async function startApi(given: Omit<ApiParts, "closing">): Promise<Api> {
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  const app = await buildApp({ ...given, closing: closing.signal });
  const url = await listen(app, given.settings);
  return {
    url,
    async close() {
      closing.abort();
      const closed = app.close();
      await within(500, closed);
      app.server.closeAllConnections();
      await closed;
    },
  };
}

async function buildApp(parts: ApiParts): Promise<App> {
  const { token, limits } = parts.settings;
  const onError = (error: Error, { method, routeOptions }: FastifyRequest, reply: FastifyReply): void => {
    refuse(reply, explain(error, parts.log.child({ route: `${method} ${routeOptions?.url}` }), limits.bodyBytes));
  };
  const app: App = Fastify({
    bodyLimit: limits.bodyBytes,
    frameworkErrors: onError,
    routerOptions: { maxParamLength: 1024 },
  });

  app.setErrorHandler(onError);
  app.setNotFoundHandler(({ method, url }) => {
    throw new RequestError("not_found", `There is no route ${method} ${abbreviate(url, 200)}. /docs lists them.`);
  });
  app.setValidatorCompiler<z.ZodType>(({ schema, httpPart = "request" }) => (input) => {
    const checked = check(schema, input ?? {});
    return checked.ok
      ? { value: checked.value }
      : { error: new RequestError("invalid_request", describeProblem(checked, httpPart)) };
  });
  // Response schemas type and document a route. Checking a long history against them again would only cost time.
  app.setSerializerCompiler(() => JSON.stringify);
  // Any content type will do, for `curl -d`. It is the check on `Origin` that keeps other sites' forms out.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("*", { parseAs: "buffer" }, async (request: FastifyRequest, body: Buffer) =>
    parseBody(body, request.headers["content-type"], limits.bodyDepth),
  );
  app.addHook("onRequest", async (_request, reply) => {
    reply.headers(HEADERS);
  });

  await guardAccess(app, token);
  await addOpenApi(app);
  for (const addRoutes of [addJobRoutes, addHistoryRoutes, addWorkspaceRoutes, addMemoryRoutes, addServiceRoutes]) {
    addRoutes(app, parts);
  }
  await addDashboard(app, parts);
  return app;
}

async function listen(app: App, { host, port }: ApiParts["settings"]): Promise<string> {
  await app.ready();
  try {
    await app.listen({ host, port });
  } catch (error) {
    await app.close();
    const code = codeOf(error);
    if (code === "EADDRINUSE") throw new SettingsError(`LONGHAUL_PORT: Port ${port} is in use. Choose another.`);
    throw new SettingsError(
      `LONGHAUL_${code === "EACCES" ? "PORT" : "HOST"}: Cannot listen there: ${messageOf(error)}`,
    );
  }
  const reachable = host === "0.0.0.0" || host === "::" ? "127.0.0.1" : host;
  return `http://${reachable.includes(":") ? `[${reachable}]` : reachable}:${(app.server.address() as AddressInfo).port}`;
}

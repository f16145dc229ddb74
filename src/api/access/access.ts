import cookie from "@fastify/cookie";
import type { FastifyRequest } from "fastify";
import { isLoopback } from "../../config/settings.ts";
import { StoreUnavailableError } from "../../domain/errors.ts";
import type { Sessions } from "../../services/session-service.ts";
import type { App } from "../deps.ts";
import { type Refusal, refusal, refuse } from "../errors.ts";
import { addSessionWatch } from "./session-watch.ts";
import { addSignIn, bearerOf, isOnHost, isToken, sessionOf, showSignIn } from "./sign-in.ts";

declare module "fastify" {
  interface FastifyContextConfig {
    /** The route needs no token. */
    open?: boolean;
  }
}

/** Guards every route that is added afterwards, and those that do not exist. */
export async function guardAccess(app: App, token: string | undefined, sessions: Sessions): Promise<void> {
  await app.register(cookie, { secret: token });

  // A refusal is sent and not thrown, because bull-board's own error handler would turn it into a 500.
  app.addHook("onRequest", async (request, reply) => {
    const foreign = checkHostAndOrigin(request, token !== undefined);
    if (foreign) return refuse(reply, foreign);
    if (token === undefined || request.routeOptions.config.open) return;
    const bearer = bearerOf(request);
    if (bearer !== undefined && isToken(bearer, token)) return;
    try {
      const session = bearer === undefined && (await sessionOf(request, sessions));
      if (session) return sessions.track(session, reply.raw);
    } catch (error) {
      if (!(error instanceof StoreUnavailableError)) throw error;
      return refuse(reply, { status: 503, code: error.code, message: error.message });
    }
    reply.header("www-authenticate", "Bearer");
    if (request.method === "GET" && request.headers.accept?.includes("text/html")) return showSignIn(reply, false);
    const problem = bearer === undefined ? "This service needs its token." : "The token is wrong.";
    const message = `Authorization: ${problem} Send "Bearer " and the value of LONGHAUL_TOKEN.`;
    return refuse(reply, refusal("unauthorized", message));
  });

  if (token === undefined) return;
  app.addHook("onListen", async () => sessions.start());
  app.addHook("onClose", () => sessions.stop());
  addSessionWatch(app);
  await app.register(async (scope) => addSignIn(scope, token, sessions));
}

/** Without these checks, any web page could reach a service on the visitor's own machine. */
function checkHostAndOrigin(
  { headers: { host = "", origin } }: FastifyRequest,
  hasToken: boolean,
): Refusal | undefined {
  if (!hasToken && !isLoopback(host.replace(/:\d+$/, ""))) {
    return refusal("forbidden", "Host: Use 127.0.0.1 or localhost. Set LONGHAUL_TOKEN to allow other names.");
  }
  if (origin !== undefined && !isOnHost(origin, host)) {
    return refusal("forbidden", "Origin: It must match Host. Pages of other sites may not call this service.");
  }
  return undefined;
}

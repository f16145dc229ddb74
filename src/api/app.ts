import Fastify, { type FastifyReply, type FastifyRequest } from "fastify";
import type { z } from "zod";
import { RequestError } from "../domain/errors.ts";
import { stringifyExactJson } from "../util/exact-json.ts";
import { abbreviate } from "../util/text.ts";
import { check, describeProblem } from "../util/validation.ts";
import { parseBody } from "./body.ts";
import type { ApiDeps, App } from "./deps.ts";
import { explain, refuse } from "./errors.ts";

const HEADERS = {
  "content-security-policy":
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'; form-action 'self'",
  "x-content-type-options": "nosniff",
  "referrer-policy": "same-origin",
  // Without this, the Back button shows what was read before signing out. Static files set their own.
  "cache-control": "no-store",
};

/** Makes a server with no routes yet, which reads, checks and refuses every request in the same way. */
export function createApp({ settings: { limits }, log }: Pick<ApiDeps, "settings" | "log">): App {
  const onError = (error: Error, { method, routeOptions }: FastifyRequest, reply: FastifyReply): void => {
    refuse(reply, explain(error, log.child({ route: `${method} ${routeOptions?.url}` }), limits.bodyBytes));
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
  app.setSerializerCompiler(() => (value) => stringifyExactJson(value));
  // Any content type is accepted, for the sake of `curl -d`. The check on `Origin` keeps other sites' forms out.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("*", { parseAs: "buffer" }, async (request: FastifyRequest, body: Buffer) =>
    parseBody(body, request.headers["content-type"], limits),
  );
  app.addHook("onRequest", async (_request, reply) => {
    reply.headers(HEADERS);
  });
  return app;
}

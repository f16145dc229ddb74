import type { IncomingMessage, Server, ServerResponse } from "node:http";
import type { RouteGenericInterface, RouteHandlerMethod, RouteShorthandOptions } from "fastify";
import type { ZodTypeProvider } from "fastify-type-provider-zod";
import { z } from "zod";
import type { App } from "./deps.ts";
import { errorSchema } from "./schemas.ts";

const ERRORS = { "4xx": errorSchema, "5xx": errorSchema };
const NO_CONTENT = { 204: z.null().describe("Done") };

/** Each schema validates its part of the request, gives the handler its type, and describes it in OpenAPI. */
interface Route<Params, Query, Headers, Body, Responses>
  extends Pick<RouteShorthandOptions, "config" | "exposeHeadRoute"> {
  summary: string;
  description?: string;
  params?: Params;
  querystring?: Query;
  headers?: Headers;
  body?: Body;
  /** This has a schema for each status. A route without it answers 204 once its handler has finished. */
  response?: Responses;
  handler: Handler<{ params: Params; querystring: Query; headers: Headers; body: Body; response: Responses & Errors }>;
}

type Errors = typeof ERRORS;
type Handler<Schemas extends object> = RouteHandlerMethod<
  Server,
  IncomingMessage,
  ServerResponse,
  RouteGenericInterface,
  unknown,
  Schemas,
  ZodTypeProvider
>;

type AddRoute = <Params, Query, Headers, Body, Responses = typeof NO_CONTENT>(
  endpoint: `${"GET" | "POST" | "PUT" | "DELETE"} /${string}`,
  operationId: string,
  route: Route<Params, Query, Headers, Body, Responses>,
) => void;

/** Returns a function that adds routes to `app`, and lists them under `tag` in the OpenAPI description. */
export function routesOf(app: App, tag: string): AddRoute {
  return (endpoint, operationId, { config, exposeHeadRoute, response, handler, ...schema }) => {
    const [method = "", url = ""] = endpoint.split(" ");
    // An open route needs no token, and lists its own errors.
    const access = config?.open ? { security: [], response } : { response: { ...(response ?? NO_CONTENT), ...ERRORS } };
    const handle = handler as Handler<object>;
    app.route({
      ...{ method, url, config, exposeHeadRoute },
      schema: { tags: [tag], operationId, ...schema, ...access },
      async handler(request, reply) {
        const result = await handle.call(app, request, reply);
        return response ? result : reply.code(204).send(null);
      },
    });
  };
}

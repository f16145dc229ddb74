import swagger, { type SwaggerTransform, type SwaggerTransformObject } from "@fastify/swagger";
import swaggerUi from "@fastify/swagger-ui";
import { jsonSchemaTransform, jsonSchemaTransformObject } from "fastify-type-provider-zod";
import type { z } from "zod";
import { VERSION } from "../config/version.ts";
import type { App } from "./deps.ts";

declare module "fastify" {
  interface FastifyContextConfig {
    /** The body is a file's bytes, which no schema checks. */
    fileBody?: boolean;
  }
}

interface Operation {
  parameters?: { name: string }[];
  requestBody?: { required: boolean; content: Record<string, { schema: { required?: string[] } }> };
  responses: Record<string, { description: string }>;
}

interface Description {
  paths: Record<string, Record<string, Operation>>;
  components: { schemas: Record<string, unknown> };
}

const MEANINGS: Record<string, string> = { "2": "Success", "4": "The request is refused", "5": "The service failed" };

/** Describes the routes that are added afterwards, from the schemas that validate them. */
export async function addOpenApi(app: App): Promise<void> {
  await app.register(swagger, {
    openapi: {
      openapi: "3.1.0",
      info: { title: "Longhaul", version: VERSION, description: "Claude agent jobs that run for hours or days." },
      components: { securitySchemes: { token: { type: "http", scheme: "bearer", description: "LONGHAUL_TOKEN" } } },
      security: [{ token: [] }, {}],
    },
    transform: describeRoute,
    transformObject: describeApi,
  });
  await app.register(swaggerUi, {
    routePrefix: "/docs",
    theme: { title: "Longhaul API" },
    uiConfig: { layout: "BaseLayout" },
  });
  app.get("/openapi.json", { schema: { hide: true } }, () => app.swagger());
}

/** Describes a response that is not always JSON, with a schema for each of its media types. */
export function responseOf(description: string, schemas: Record<string, z.ZodType>): object {
  return {
    description,
    content: Object.fromEntries(Object.entries(schemas).map(([type, schema]) => [type, { schema }])),
  };
}

/** The router's `*` is no name for a parameter, so it is published as `path`. */
const describeRoute: SwaggerTransform = (route) => {
  const described = jsonSchemaTransform({ ...route, url: route.url.replace("*", ":path") });
  if (!route.route.config?.fileBody) return described;
  const body = { consumes: ["text/plain", "application/octet-stream"], body: { type: "string" } };
  return { ...described, schema: { ...described.schema, ...body } };
};

const describeApi: SwaggerTransformObject = (document) => {
  const described = jsonSchemaTransformObject(document);
  const { paths, components } = described as Description;
  for (const operation of Object.values(paths).flatMap(Object.values)) tidy(operation);
  // Zod's registry is global, so it also has each schema's input form, and any schema that a module tool has named.
  const used = namesIn(paths);
  for (const name of used) for (const inner of namesIn(components.schemas[name])) used.add(inner);
  for (const name of Object.keys(components.schemas)) if (!used.has(name)) delete components.schemas[name];
  return described;
};

function namesIn(part: unknown): Set<string> {
  return new Set(JSON.stringify(part ?? null).match(/(?<="#\/components\/schemas\/)[^"]+/g));
}

function tidy({ parameters = [], requestBody, responses }: Operation): void {
  for (const parameter of parameters) if (parameter.name === "*") parameter.name = "path";
  if (requestBody) requestBody.required = Object.values(requestBody.content).some(({ schema }) => schema.required);
  for (const [status, response] of Object.entries(responses)) {
    if (response.description === "Default Response") response.description = MEANINGS[status.charAt(0)] ?? status;
  }
}

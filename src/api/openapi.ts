import swagger from "@fastify/swagger";
import swaggerUi from "@fastify/swagger-ui";
import { jsonSchemaTransform, jsonSchemaTransformObject } from "fastify-type-provider-zod";
import { VERSION } from "../config/version.ts";
import type { App } from "./parts.ts";

/** Describes the routes that are added afterwards, from the schemas that validate them. */
export async function addOpenApi(app: App): Promise<void> {
  await app.register(swagger, {
    openapi: {
      openapi: "3.1.0",
      info: { title: "Longhaul", version: VERSION, description: "Claude agent jobs that run for hours or days." },
      components: { securitySchemes: { token: { type: "http", scheme: "bearer", description: "LONGHAUL_TOKEN" } } },
      security: [{ token: [] }, {}],
    },
    transform: jsonSchemaTransform,
    transformObject: jsonSchemaTransformObject,
  });
  await app.register(swaggerUi, { routePrefix: "/docs", theme: { title: "Longhaul API" } });
  app.get("/openapi.json", { schema: { hide: true } }, () => app.swagger());
}

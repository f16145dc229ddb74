import { readFile } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import files from "@fastify/static";
import type { ApiDeps, App } from "./deps.ts";

const BUILT = new URL("../console/", import.meta.url);
const VIEWS = ["/", "/jobs", "/jobs/*", "/memory", "/memory/*", "/schedules", "/schedules/*"];

/** `data:` is for the images in a job's history, which come with it. */
const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "font-src 'self'",
  "img-src 'self' data:",
  "connect-src 'self'",
  "form-action 'self'",
  "base-uri 'none'",
  "frame-ancestors 'none'",
].join("; ");

/** One page for every view, and its assets. All that it shows comes from the public routes. */
export async function addConsole(app: App, { settings }: ApiDeps): Promise<void> {
  await app.register(files, {
    root: fileURLToPath(new URL("assets", BUILT)),
    prefix: "/assets/",
    decorateReply: false,
    index: false,
    // Their names change with their content.
    immutable: true,
    maxAge: "1y",
  });
  for (const view of VIEWS) {
    app.get(view, { schema: { hide: true } }, async (_request, reply) => {
      const page = await readFile(new URL("index.html", BUILT), "utf8");
      return reply
        .type("text/html; charset=utf-8")
        .header("content-security-policy", POLICY)
        .send(settings.token ? page.replace('"has-token" content="false"', '"has-token" content="true"') : page);
    });
  }
}

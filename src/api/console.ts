import { readFile } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import files from "@fastify/static";
import type { ApiDeps, App } from "./deps.ts";

const BUILT = new URL("../console/", import.meta.url);
const VIEWS = ["/", "/jobs", "/jobs/*", "/memory", "/memory/*", "/schedules", "/schedules/*"];

/** The policy allows `data:` for the images that are embedded in a job's history. */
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

/** Serves the console's one page at every view's path. The page gets all its data from the public routes. */
export async function addConsole(app: App, { settings }: ApiDeps): Promise<void> {
  await app.register(files, {
    root: fileURLToPath(new URL("assets", BUILT)),
    prefix: "/assets/",
    decorateReply: false,
    index: false,
    // An asset's name changes with its content, so it can be cached for good.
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

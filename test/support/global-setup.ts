import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { makeTemplate, templatePath } from "../../src/queue/embedded.ts";

/** The embedded queue's empty database takes seconds to make, so all tests copy one. */
export default async function setup(project) {
  const folder = mkdtempSync(join(tmpdir(), "longhaul-template-"));
  await makeTemplate(folder);
  project.provide("queueTemplate", templatePath(folder));
  return () => rmSync(folder, { recursive: true, force: true });
}

import { describe, expect, test } from "vitest";
import { checkModels } from "../../src/cli/check/models.ts";
import { parseConfig } from "../../src/config/config.ts";
import { readEnvironment } from "../../src/config/environment.ts";
import { shellIn, writeTree } from "../cli/helpers.ts";
import { endpoint, install, scratchFolder } from "../support/installation.ts";
import { settingsOf } from "./helpers.ts";

function fromFile(text) {
  const folder = scratchFolder();
  writeTree(folder, { ".env": text });
  return readEnvironment({}, folder);
}

describe("ANTHROPIC_CUSTOM_HEADERS", () => {
  test.for([
    String.raw`"X-Team: a b\nX-Key: c:d#e"`,
    '"X-Team: a b\r\n\r\nX-Key:c:d#e\r\n"',
    String.raw`'X-Team: a b\nX-Key: c:d#e'`,
    String.raw`X-Team: a b\nX-Key: c:d#e # for the gateway`,
  ])("is read from .env as %s", (value) => {
    const { headers } = settingsOf(fromFile(`ANTHROPIC_CUSTOM_HEADERS=${value}\r\n`));
    expect(headers).toEqual({ "X-Team": "a b", "X-Key": "c:d#e" });
  });

  test.for(["X-Key=hunter2", '{"X-Key": "hunter2"}', "X-Key: hunter2…"])("is refused as %s, unquoted", (value) => {
    const read = () => settingsOf({ ANTHROPIC_CUSTOM_HEADERS: value });
    expect(read).toThrow(/^ANTHROPIC_CUSTOM_HEADERS: Give one "Name: value" on each line(?!.*hunter2)/);
  });

  test("has its keys hidden in logs", () => {
    const { secrets } = parseConfig("", "", { ANTHROPIC_CUSTOM_HEADERS: "X-Team: research-1\nX-Key: Hunter2-Hunter2" });
    expect(secrets.redact("research-1 Hunter2-Hunter2")).toBe("research-1 [hidden]");
  });

  test("reaches the API from .env beside a bearer token, and a gateway that quotes one shows none", async () => {
    const site = await install();
    const lines = 'ANTHROPIC_CUSTOM_HEADERS="X-Gate: Open-Sesame-1"\nANTHROPIC_AUTH_TOKEN=dummy-token\nNODE_OPTIONS=-x';
    writeTree(site.folder, { ".env": lines });
    const shell = shellIn(site.folder, { ...site.env, ANTHROPIC_API_KEY: "" });
    await shell.ok("run Go.");
    expect(site.simulator.requests.at(-1).headers).toMatchObject({
      "x-gate": "Open-Sesame-1",
      authorization: "Bearer dummy-token",
    });

    const refuse = (response) => response.writeHead(403).end("Open-Sesame-1 has expired");
    const gateway = await endpoint((_, response) => refuse(response), refuse);
    const { stdout } = await shell.run("check", { env: { ANTHROPIC_BASE_URL: gateway.url } });
    expect(stdout).toContain("[hidden] has expired");
    expect(stdout).toMatch(/warning +settings +NODE_OPTIONS: This has no effect in \.env/);
  });
});

test.for([
  ["REDIS_URL", "redis://:p@ss#word@127.0.0.1"],
  ["REDIS_URL", "redis://:p@ss?word@127.0.0.1"],
  ["REDIS_URL", "redis://:p@ss/word@127.0.0.1"],
  ["REDIS_URL", "redis://:100%@127.0.0.1"],
  ["DATABASE_URL", "postgres://me:123/word@127.0.0.1/db"],
  ["DATABASE_URL", "postgres://me:p@ss#word@127.0.0.1/db"],
])("%s=%s is refused with the way to write the password", ([name, url]) => {
  expect(() => settingsOf({ [name]: url })).toThrow(new RegExp(`^${name}: .*percent-encoded \\(@ as %40`));
});

test("an @ in the query of an address is left alone", () => {
  const DATABASE_URL = "postgres://127.0.0.1:5432/db?user=me@server";
  expect(settingsOf({ DATABASE_URL }).postgres.url).toBe(DATABASE_URL);
});

test.for([
  [400, "warning", "no Models API"],
  [401, "failed", "refuses it"],
  [402, "failed", "wants payment"],
  [404, "failed", "no Messages API there"],
  [502, "failed", "takes no request now"],
])("with no Models API, and a %i from the Messages API, the key's check is: %s", async ([code, status, words]) => {
  const gateway = await endpoint((_, response) => response.writeHead(code).end());
  const settings = settingsOf({ ANTHROPIC_API_KEY: "dummy-key", ANTHROPIC_BASE_URL: gateway.url });
  const findings = [];
  for await (const finding of checkModels(settings, parseConfig("", "", {}))) findings.push(finding);

  expect(findings[0]).toMatchObject({ status, message: expect.stringContaining(words) });
  expect(gateway.calls.map(({ path, input }) => [path, Object.keys(input)])).toEqual([["/v1/messages", ["model"]]]);
});

test.for([
  [200, "answers with a page"],
  [503, "takes no request now"],
])("an address that gives every request a page with the status %i fails the key's check", async ([code, words]) => {
  const page = (response) => response.writeHead(code, { "content-type": "text/html" }).end("<h1>Welcome</h1>");
  const portal = await endpoint((_, response) => page(response), page);
  const settings = settingsOf({ ANTHROPIC_API_KEY: "dummy-key", ANTHROPIC_BASE_URL: portal.url });
  const findings = [];
  for await (const finding of checkModels(settings, parseConfig("", "", {}))) findings.push(finding);

  expect(findings).toMatchObject([
    { status: "failed", message: expect.stringContaining(words) },
    { status: "skipped" },
  ]);
});

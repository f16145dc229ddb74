import { randomUUID } from "node:crypto";
import { text } from "node:stream/consumers";
import { OAuthError, requireBearerAuth } from "@modelcontextprotocol/server";
import { expect, test } from "vitest";
import { toolUse } from "../../src/simulator/index.ts";
import { running, withTools } from "../support/installation.ts";
import { until } from "../support/until.js";
import { listen, play } from "./helpers.ts";
import { connect, ON_HTTP, officialServer } from "./official.ts";

const CLIENT = { client_id: "worker", client_secret: "s3cret+with/odd=%:signs" };
const SUM = { a: 2, b: 3 };
const FIVE = { content: "5", isError: false };
const sendJson = (response, status, body) =>
  response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));

/** The official server behind the official check of tokens, and an authorization server with no sign-in for people. */
async function guarded(kind = "newest on http", { login = "basic", requiredScopes, ...given } = {}) {
  const issuer = { valid: new Map(), issued: [], asked: [], refusals: 0, downFor: 0, expires_in: 3600, ...given };
  const { origin } = new URL(
    await listen(async (request, response) => {
      if (request.url === "/.well-known/openid-configuration") {
        return sendJson(response, 200, { issuer: origin, token_endpoint: `${origin}/oauth/issue` });
      }
      if (request.url !== "/oauth/issue") return response.writeHead(404).end();
      const form = Object.fromEntries(new URLSearchParams(await text(request)));
      issuer.asked.push({ ...form, headers: request.headers });
      if (issuer.downFor-- > 0) return issuer.downFor % 2 ? response.destroy() : response.writeHead(503).end("<html>");
      const basic = atob(request.headers.authorization?.slice("Basic ".length) ?? "");
      const { client_id, client_secret } = CLIENT;
      const isKnown = {
        basic: basic === `${client_id}:${client_secret}`,
        encoded: basic === `${client_id}:${encodeURIComponent(client_secret)}`,
        form: form.client_id === client_id && form.client_secret === client_secret,
      }[login];
      if (!isKnown) return sendJson(response, 401, { error: "invalid_client", error_description: `Not ${basic}` });
      if (form.scope?.includes("admin")) return sendJson(response, 400, { error: "invalid_scope" });
      const access_token = randomUUID();
      issuer.issued.push(access_token);
      issuer.valid.set(access_token, form.scope?.split(" ") ?? []);
      sendJson(response, 200, { access_token, token_type: "Bearer", expires_in: issuer.expires_in });
    }),
  );
  const verifier = {
    async verifyAccessToken(token) {
      if (!issuer.valid.has(token)) throw new OAuthError("invalid_token", "Unknown token");
      return { token, clientId: "worker", scopes: issuer.valid.get(token), expiresAt: Date.now() / 1000 + 60 };
    },
  };
  const guard = async ({ url, headers }, response) => {
    const resource = server.entry.url;
    if (url === "/about") {
      return sendJson(response, 200, {
        resource,
        authorization_servers: [origin],
        scopes_supported: ["read", "admin"],
      });
    }
    const gate = requireBearerAuth({ verifier, requiredScopes, resourceMetadataUrl: new URL("/about", resource).href });
    const refusal = await gate(new Request(resource, { headers }));
    if (!(refusal instanceof Response)) return false;
    issuer.refusals++;
    return response.writeHead(refusal.status, Object.fromEntries(refusal.headers)).end(await refusal.text());
  };
  const server = await officialServer(kind, { guard });
  return { ...server, issuer, origin, entry: { ...server.entry, oauth: { ...CLIENT, scope: "read" } } };
}

test.for(ON_HTTP)("%s gets a token, and one new one when that is revoked, and each call runs once", async (kind) => {
  const { entry, issuer, ran } = await guarded(kind);
  const { call } = await connect({ ...entry, headers: { "x-tenant": "seven" } });
  expect(await call("add", SUM)).toEqual(FIVE);
  expect(issuer.asked).toMatchObject([{ grant_type: "client_credentials", scope: "read", resource: entry.url }]);
  expect(issuer.asked[0].headers).not.toHaveProperty("x-tenant");

  issuer.valid.clear();
  expect(await Promise.all([1, 2, 3].map(() => call("add", SUM)))).toEqual([FIVE, FIVE, FIVE]);
  expect([issuer.issued.length, ran().length]).toEqual([2, 4]);
});

test("a token that runs out is replaced before the server has to refuse it", async () => {
  const { entry, issuer } = await guarded("old on http", { expires_in: "0.2" });
  const { call } = await connect(entry);
  await until(async () => {
    expect(await call("add", SUM)).toEqual(FIVE);
    return issuer.issued.length > 3;
  });
  expect(issuer.refusals).toBe(1);
});

test("a call waits for a token endpoint that is briefly down, and keeps its session", async () => {
  const { entry, issuer, sessions, ran } = await guarded("old on http");
  const { call } = await connect(entry);
  await call("add", SUM);
  issuer.valid.clear();
  issuer.downFor = 2;
  expect(await call("add", SUM)).toEqual(FIVE);
  expect([issuer.asked.length, sessions.size, ran().length]).toEqual([4, 1, 2]);
});

test("a call that is cancelled while it waits for a token is never sent", async () => {
  const { entry, issuer, ran } = await guarded("old on http");
  const { call } = await connect(entry);
  await call("add", SUM);
  issuer.valid.clear();
  issuer.downFor = 2;
  const cancel = new AbortController();
  const waiting = call("place", {}, { signal: cancel.signal });
  await until(() => issuer.asked.length > 1);
  cancel.abort(new Error("Cancelled"));
  await expect(waiting).rejects.toThrow("Cancelled");
  expect(await call("add", SUM)).toEqual(FIVE);
  expect(ran()).toEqual(["add", "add"]);
});

test.for(["encoded", "form"])("a client whose login must be %s gets in, and that way is kept", async (login) => {
  const { entry, issuer } = await guarded("newest on http", { login });
  const { call } = await connect(entry);
  expect(await call("add", SUM)).toEqual(FIVE);
  issuer.valid.clear();
  issuer.asked.length = 0;
  expect(await call("add", SUM)).toEqual(FIVE);
  expect(issuer.asked).toHaveLength(1);
});

test.for([
  ["that the server asks for", ["write"], ["write"]],
  ["of the client, if it may not have all that the server lists", undefined, ["read admin", undefined]],
])("with no scope given, the token has the scope %s", async ([, requiredScopes, asked]) => {
  const { entry, issuer } = await guarded("newest on http", { requiredScopes });
  expect(await (await connect({ ...entry, oauth: CLIENT })).call("add", SUM)).toEqual(FIVE);
  expect(issuer.asked.map(({ scope }) => scope)).toEqual(asked);
});

test("`token_url` spares the search for the endpoint", async () => {
  const { entry, issuer, origin } = await guarded();
  const oauth = { ...CLIENT, token_url: `${origin}/oauth/issue` };
  expect(await (await connect({ ...entry, oauth })).call("add", SUM)).toEqual(FIVE);
  expect(issuer.asked).toHaveLength(1);
});

test.for([
  [{ scope: "admin" }, /refused one \(invalid_scope\). Check `oauth.scope`/],
  [{ scope: "read" }, /HTTP 403. It refused the OAuth token.*asks for the scope "write"/],
  [{ client_secret: "abc" }, /\(invalid_client: Not worker:\[hidden\]\). Check `oauth.client_id`/],
])("%j is refused with its cause, and not tried for ever", async ([wrong, words]) => {
  const { entry, issuer } = await guarded("newest on http", { requiredScopes: ["write"] });
  const error = await (await connect({ ...entry, oauth: { ...CLIENT, ...wrong } })).list().catch((thrown) => thrown);
  expect(error).toMatchObject({ transient: false, message: expect.stringMatching(words) });
  expect(issuer.asked.length).toBeLessThan(3);
});

test("wrong credentials pause a job before it has paid for anything", async () => {
  const { entry } = await guarded();
  const site = await running({ config: withTools({ ...entry, oauth: { ...CLIENT, client_secret: "wrong-secret" } }) });
  const job = await site.api.run();
  expect(job.pause).toMatchObject({ reason: "provider", message: expect.stringContaining("invalid_client") });
  expect(site.simulator.requests).toEqual([]);
  expect(JSON.stringify([job, site.logs, await site.api.events(job)])).not.toContain("wrong-secret");
});

test("a token that a server repeats reaches neither the model, the history nor the log", async () => {
  const { entry, issuer } = await guarded();
  const { results, simulator, logs, api, job } = await play([entry], [toolUse("shop__whoami", {})]);
  expect(results[0].content).toBe("You sent Bearer [hidden]");
  const kept = JSON.stringify([simulator.requests, logs, await api.events(job), await api.all("/v1/agents")]);
  for (const secret of [...issuer.issued, CLIENT.client_secret]) expect(kept).not.toContain(secret);
});

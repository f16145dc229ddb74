import { createHash, timingSafeEqual } from "node:crypto";
import cookie from "@fastify/cookie";
import type { FastifyReply, FastifyRequest } from "fastify";
import { isLoopback } from "../config/settings.ts";
import { type Refusal, refusal, refuse } from "./errors.ts";
import type { App } from "./parts.ts";
import { SIGN_IN_POLICY, signInPage } from "./sign-in-page.ts";

declare module "fastify" {
  interface FastifyContextConfig {
    /** The route needs no token. */
    open?: boolean;
  }
}

const COOKIE = "longhaul_signed_in";
const SIGNED_IN_SECONDS = 30 * 24 * 3600;
/** Where a person wanted to be, kept while they try the token again. */
const WANTED = {
  name: "longhaul_wanted",
  options: { httpOnly: true, sameSite: "strict", path: "/sign-in", maxAge: 600 },
} as const;
const HOME = "/";

/** Guards every route that is added afterwards, and those that do not exist. */
export async function guardAccess(app: App, token: string | undefined): Promise<void> {
  await app.register(cookie, { secret: token });

  // A refusal is sent and not thrown, because bull-board's own error handler would turn it into a 500.
  app.addHook("onRequest", async (request, reply) => {
    const foreign = checkPlace(request, token !== undefined);
    if (foreign) return refuse(reply, foreign);
    if (token === undefined || request.routeOptions.config.open) return;
    const bearer = /^Bearer +(.+)$/i.exec(request.headers.authorization ?? "")?.[1];
    if (bearer === undefined ? isSignedIn(request) : isToken(bearer, token)) return;
    reply.header("www-authenticate", "Bearer");
    if (request.method === "GET" && request.headers.accept?.includes("text/html")) return showSignIn(reply, false);
    const problem = bearer === undefined ? "This service needs its token." : "The token is wrong.";
    const message = `Authorization: ${problem} Send "Bearer " and the value of LONGHAUL_TOKEN.`;
    return refuse(reply, refusal("unauthorized", message));
  });

  if (token !== undefined) await app.register(async (scope) => addSignIn(scope, token));
}

/** Without these, any web page could reach a service on the visitor's own machine. */
function checkPlace({ headers: { host = "", origin } }: FastifyRequest, hasToken: boolean): Refusal | undefined {
  if (!hasToken && !isLoopback(host.replace(/:\d+$/, ""))) {
    return refusal("forbidden", "Host: Use 127.0.0.1 or localhost. Set LONGHAUL_TOKEN to allow other names.");
  }
  if (origin !== undefined && !isOn(origin, host)) {
    return refusal("forbidden", "Origin: It must match Host. Pages of other sites may not call this service.");
  }
  return undefined;
}

function isOn(address: string, host: string): boolean {
  const url = URL.parse(address);
  return url !== null && url.host === URL.parse(`${url.protocol}//${host}`)?.host;
}

function isToken(given: string, token: string): boolean {
  const digest = (text: string): Buffer => createHash("sha256").update(text).digest();
  return timingSafeEqual(digest(given.trim()), digest(token));
}

/** The cookie is an expiry signed with the token, so changing the token signs everyone out. */
function isSignedIn(request: FastifyRequest): boolean {
  const signed = request.unsignCookie(request.cookies[COOKIE] ?? "");
  return signed.valid && Number(signed.value) > Date.now();
}

function showSignIn(reply: FastifyReply, wrongToken: boolean): FastifyReply {
  return reply
    .code(401)
    .type("text/html; charset=utf-8")
    .header("content-security-policy", SIGN_IN_POLICY)
    .send(signInPage({ wrongToken }));
}

function addSignIn(app: App, token: string): void {
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("*", { parseAs: "string", bodyLimit: 8192 }, (_request, body, done) => done(null, body));
  // A wrong token leaves this address in the browser, where it may be bookmarked.
  app.get("/sign-in", { schema: { hide: true } }, (_request, reply) => reply.redirect(HOME));
  app.post("/sign-in", { config: { open: true }, schema: { hide: true } }, (request, reply) => {
    const given = new URLSearchParams(String(request.body)).get("token") ?? "";
    const { origin, referer = "", host = "" } = request.headers;
    // The form is shown in place of the page that was asked for, so the referrer is where the person wants to be.
    const from = referer.endsWith("/sign-in") ? (request.cookies[WANTED.name] ?? "") : referer;
    const wanted = isOn(from, host) ? from : HOME;
    if (!isToken(given, token)) {
      if (wanted !== HOME) reply.setCookie(WANTED.name, wanted, WANTED.options);
      return showSignIn(reply, true);
    }
    reply.setCookie(COOKIE, String(Date.now() + SIGNED_IN_SECONDS * 1000), {
      signed: true,
      httpOnly: true,
      sameSite: "lax",
      secure: origin?.startsWith("https:"),
      path: "/",
      maxAge: SIGNED_IN_SECONDS,
    });
    return reply.redirect(wanted, 303);
  });
  app.post("/sign-out", { config: { open: true }, schema: { hide: true } }, (_request, reply) =>
    reply.clearCookie(COOKIE, { path: "/" }).redirect(HOME, 303),
  );
}

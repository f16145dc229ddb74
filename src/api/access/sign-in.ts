import { createHash, timingSafeEqual } from "node:crypto";
import type { FastifyReply, FastifyRequest } from "fastify";
import { SESSION_MS, type Session, type Sessions } from "../../services/session-service.ts";
import type { App } from "../deps.ts";
import { SESSION_ROUTE } from "./session-watch.ts";
import { SIGN_IN_POLICY, signInPage } from "./sign-in-page.ts";

const SESSION_COOKIE = "longhaul_signed_in";
/** This cookie tells the browser's open tabs that the person signed out, and that the session did not just expire. */
const SIGNED_OUT_COOKIE = "longhaul_signed_out";
const COOKIE_OPTIONS = { httpOnly: true, sameSite: "lax", path: "/", maxAge: SESSION_MS / 1000 } as const;
/** This cookie remembers the page that a person asked for, while they try the token again. */
const RETURN_TO = {
  name: "longhaul_wanted",
  options: { httpOnly: true, sameSite: "strict", path: "/sign-in", maxAge: 600 },
} as const;
const HOME = "/";
const OPEN = { config: { open: true }, schema: { hide: true } };

export function isOnHost(address: string, host: string): boolean {
  const url = URL.parse(address);
  return url !== null && url.host === URL.parse(`${url.protocol}//${host}`)?.host;
}

export function isToken(given: string, token: string): boolean {
  const digest = (text: string): Buffer => createHash("sha256").update(text).digest();
  return timingSafeEqual(digest(given.trim()), digest(token));
}

/** The cookie is signed with the token, so changing the token signs everyone out. */
function claimedSession(request: FastifyRequest, sessions: Sessions): Session | undefined {
  const signed = request.unsignCookie(request.cookies[SESSION_COOKIE] ?? "");
  return signed.valid ? sessions.read(signed.value) : undefined;
}

/** Returns the request's session, if it has one that has not ended. */
export async function sessionOf(request: FastifyRequest, sessions: Sessions): Promise<Session | undefined> {
  const session = claimedSession(request, sessions);
  return session && !(await sessions.hasEnded(session)) ? session : undefined;
}

export function showSignIn(reply: FastifyReply, wrongToken: boolean): FastifyReply {
  return reply
    .code(401)
    .type("text/html; charset=utf-8")
    .header("content-security-policy", SIGN_IN_POLICY)
    .send(signInPage({ wrongToken }));
}

export function addSignIn(app: App, token: string, sessions: Sessions): void {
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("*", { parseAs: "string", bodyLimit: 8192 }, (_request, body, done) => done(null, body));
  // A wrong token leaves this address in the browser, where it may be bookmarked.
  app.get("/sign-in", { schema: { hide: true } }, (_request, reply) => reply.redirect(HOME));

  app.post("/sign-in", OPEN, async (request, reply) => {
    const given = new URLSearchParams(String(request.body)).get("token") ?? "";
    const { origin, referer = "", host = "" } = request.headers;
    // The form is shown in place of the page that was asked for, so the referrer is where the person wants to be.
    const from = referer.endsWith("/sign-in") ? (request.cookies[RETURN_TO.name] ?? "") : referer;
    const returnTo = isOnHost(from, host) ? from : HOME;
    if (!isToken(given, token)) {
      if (returnTo !== HOME) reply.setCookie(RETURN_TO.name, returnTo, RETURN_TO.options);
      return showSignIn(reply, true);
    }
    const value = sessions.begin((await sessionOf(request, sessions))?.id);
    reply.setCookie(SESSION_COOKIE, value, { ...COOKIE_OPTIONS, signed: true, secure: origin?.startsWith("https:") });
    if (request.cookies[SIGNED_OUT_COOKIE]) reply.clearCookie(SIGNED_OUT_COOKIE, { path: "/" });
    return reply.redirect(returnTo, 303);
  });

  app.post("/sign-out", OPEN, async (request, reply) => {
    const session = claimedSession(request, sessions);
    if (session) await sessions.end(session);
    return reply
      .clearCookie(SESSION_COOKIE, { path: "/" })
      .setCookie(SIGNED_OUT_COOKIE, "1", COOKIE_OPTIONS)
      .redirect(HOME, 303);
  });

  app.get(SESSION_ROUTE, OPEN, async (request, reply) => {
    // A proxy in front may add the token to each request, and then no cookie is needed.
    if (isToken(bearerOf(request) ?? "", token) || (await sessionOf(request, sessions))) return reply.code(204).send();
    return reply.code(claimedSession(request, sessions) || request.cookies[SIGNED_OUT_COOKIE] ? 410 : 401).send();
  });
}

export function bearerOf({ headers }: FastifyRequest): string | undefined {
  return /^Bearer +(.+)$/i.exec(headers.authorization ?? "")?.[1];
}

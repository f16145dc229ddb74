import type { App } from "../deps.ts";

// The console, the dashboard and the API's reference all get this script. It blanks an open tab after a sign-out.

/** This route answers 204 while the browser is signed in, 410 after it signed out, and 401 when its session expired. */
export const SESSION_ROUTE = "/session";
/** A message on this channel makes the browser's other tabs ask that route at once. */
export const SESSION_CHANNEL = "longhaul-session";
const SCRIPT_ROUTE = "/session.js";

const SCRIPT = `(() => {
  const root = document.documentElement;
  let isLeaving = false;

  function leave() {
    isLeaving = true;
    document.title = "Longhaul";
    root.replaceChildren();
    location.reload();
  }

  async function check() {
    const { status } = await fetch("${SESSION_ROUTE}").catch(() => ({}));
    if (isLeaving || ![204, 401, 410].includes(status)) return;
    // A page that cancels this event hides its own data, and can so keep what was typed.
    const isHandled = status === 401 && !dispatchEvent(new Event("longhaul:sign-in-ended", { cancelable: true }));
    if (status === 204 || isHandled) root.style.visibility = "";
    else leave();
  }

  const checkIfVisible = () => document.hidden || check();
  setInterval(checkIfVisible, 2000);
  document.addEventListener("visibilitychange", checkIfVisible);
  new BroadcastChannel("${SESSION_CHANNEL}").onmessage = check;
  // Some browsers keep a page for the Back button even when it may not be stored.
  addEventListener("pagehide", () => (root.style.visibility = "hidden"));
  addEventListener("pageshow", ({ persisted }) => persisted && check());
  // An unsaved edit must not hold up the way out.
  addEventListener("beforeunload", (event) => isLeaving && event.stopImmediatePropagation(), true);
})();
`;

/** Puts the script into every page that is added afterwards. */
export function addSessionWatch(app: App): void {
  app.get(SCRIPT_ROUTE, { config: { open: true }, schema: { hide: true } }, (_request, reply) =>
    reply.type("text/javascript; charset=utf-8").send(SCRIPT),
  );
  app.addHook("onSend", async (_request, reply, payload) => {
    const isPage = reply.statusCode === 200 && String(reply.getHeader("content-type")).startsWith("text/html");
    if (!isPage || typeof payload !== "string") return payload;
    return payload.replace("</head>", `<script src="${SCRIPT_ROUTE}"></script></head>`);
  });
}

import { createHash } from "node:crypto";
import { SESSION_CHANNEL } from "./session-watch.ts";

// The console's own files need the token too, so this page has its styles inline.
const STYLE = `
  :root { color-scheme: light dark; background: light-dark(#f6f7f9, #0e1116); color: light-dark(#181c25, #e4e7ec); }
  * { box-sizing: border-box; margin: 0; }
  body { padding: 18vh 16px 0; font: 14px/1.5 system-ui, sans-serif; }
  form, input { border: 1px solid light-dark(#c3c9d4, #434c5b); background: light-dark(#fff, #161a21); }
  form { display: grid; gap: 12px; max-width: 380px; margin: auto; padding: 28px; border-radius: 12px; }
  h1 { font-size: 20px; }
  input, button { width: 100%; padding: 8px 10px; border-radius: 6px; color: inherit; font: inherit; font-size: 16px; }
  button { border: 0; background: #3554d1; color: #fff; font-weight: 500; cursor: pointer; }
  [role="alert"] { color: light-dark(#b3261e, #ff968d); }
`;

/** Signing out leads to this page, so its script tells the browser's other tabs to check their session. */
const SCRIPT = `new BroadcastChannel("${SESSION_CHANNEL}").postMessage("check")`;

const hashOf = (source: string): string => `'sha256-${createHash("sha256").update(source).digest("base64")}'`;

export const SIGN_IN_POLICY = [
  "default-src 'none'",
  `style-src ${hashOf(STYLE)}`,
  `script-src ${hashOf(SCRIPT)}`,
  "img-src data:",
  "form-action 'self'",
  "base-uri 'none'",
  "frame-ancestors 'none'",
].join("; ");

/** The page is the same for everyone but for its notice, so nothing that a caller sent is ever part of it. */
export function signInPage({ wrongToken }: { wrongToken: boolean }): string {
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Sign in · Longhaul</title>
<link rel="icon" href="data:,">
<style>${STYLE}</style>
<script>${SCRIPT}</script>
<main>
  <form method="post" action="/sign-in">
    <h1>Sign in to Longhaul</h1>
    <label for="token">Enter the service's <code>LONGHAUL_TOKEN</code>.</label>
    <input id="token" name="token" type="password" autocomplete="current-password" required autofocus>
    ${wrongToken ? '<p role="alert">That is not the token.</p>' : ""}
    <button>Sign in</button>
  </form>
</main>
</html>
`;
}

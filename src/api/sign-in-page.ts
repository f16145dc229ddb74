/** The page is the same for everyone but for its notice, so nothing that a caller sent is ever part of it. */
export function signInPage({ wrongToken }: { wrongToken: boolean }): string {
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Sign in to Longhaul</title>
<link rel="icon" href="data:,">
<style>
  :root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif; }
  form { display: grid; gap: 0.75rem; max-width: 22rem; margin: 20vh auto; padding: 0 1rem; }
  h1, p { margin: 0; }
  input, button { font: inherit; padding: 0.5rem; }
  [role="alert"] { color: light-dark(#b00020, #ff8a80); }
</style>
<form method="post" action="/sign-in">
  <h1>Longhaul</h1>
  <label for="token">Enter the service's <code>LONGHAUL_TOKEN</code>.</label>
  <input id="token" name="token" type="password" autocomplete="current-password" required autofocus>
  ${wrongToken ? '<p role="alert">That is not the token.</p>' : ""}
  <button>Sign in</button>
</form>
</html>
`;
}

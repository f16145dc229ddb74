/** Builds a command that can be pasted into a shell. It is spelt in the way that this one was started. */
export function commandLine(...words: string[]): string {
  const { LONGHAUL_CONFIG, npm_command } = process.env;
  // Only this setting is repeated, since a job would silently lose its tools without it.
  const config = LONGHAUL_CONFIG ? `LONGHAUL_CONFIG=${quoted(LONGHAUL_CONFIG)} ` : "";
  return `${config}${npm_command === "exec" ? "npx " : ""}longhaul ${words.map(quoted).join(" ")}`;
}

function quoted(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

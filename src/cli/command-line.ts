/** A command to print, which a shell takes as it stands. It is spelt as this one was started. */
export function commandLine(...words: string[]): string {
  const { LONGHAUL_CONFIG, npm_command } = process.env;
  // Other settings that were given for this command alone are soon missed. Without this one a job would lose its tools.
  const config = LONGHAUL_CONFIG ? `LONGHAUL_CONFIG=${quoted(LONGHAUL_CONFIG)} ` : "";
  return `${config}${npm_command === "exec" ? "npx " : ""}longhaul ${words.map(quoted).join(" ")}`;
}

function quoted(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

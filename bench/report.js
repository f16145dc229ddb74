/** Prints one finding. A missed target makes the benchmark exit with 1. */
export function report(name, holds) {
  console.log(`${holds ? "ok    " : "MISSED"} ${name}`);
  if (!holds) process.exitCode = 1;
}

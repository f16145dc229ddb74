/** A target that is missed makes the exit code 1. */
export function report(words, holds) {
  console.log(`${holds ? "ok    " : "MISSED"} ${words}`);
  if (!holds) process.exitCode = 1;
}

export function median(values) {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
}

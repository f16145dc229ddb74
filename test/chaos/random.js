import { createHash } from "node:crypto";

/** Numbers in [0, 1) that depend on the seed and the name alone, however the processes interleave. */
export function randomStream(seed, name) {
  let drawn = 0;
  const next = () => createHash("sha256").update(`${seed} ${name} ${drawn++}`).digest().readUInt32BE() / 2 ** 32;
  return Object.assign(next, { pick: (items) => items[Math.floor(next() * items.length)] });
}

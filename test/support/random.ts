import { createHash } from "node:crypto";

/** A generator that gives the same numbers for the same seed. */
export function seeded(seed) {
  let drawn = 0;
  const below = (limit) => createHash("sha256").update(`${seed} ${drawn++}`).digest().readUInt32BE() % limit;
  return { below, pick: (choices) => choices[below(choices.length)] };
}

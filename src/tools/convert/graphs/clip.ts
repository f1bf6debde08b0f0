/** The part of the inputs, laid end to end, that is converted. */
export interface Clip {
  start: number;
  duration?: number;
}

/** Output options that keep streams between time 0 and `duration`, for those that no filter can trim. */
export function cutArgs(dropsEarlier: boolean, duration: number | undefined): string[] {
  return [...(dropsEarlier ? ["-ss", "0"] : []), ...(duration ? ["-t", duration.toFixed(6)] : [])];
}

/** Joins filter chains end to end. The result ends in `concat`, which may be given more options. */
export function concatenated(chains: readonly string[], name: string): string {
  const labelled = chains.map((chain, index) => `${chain}[${name}${index}];`);
  return `${labelled.join("")}${chains.map((_, index) => `[${name}${index}]`).join("")}concat=n=${chains.length}`;
}

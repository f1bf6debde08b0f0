import { ReelpackError } from "../../core/errors.ts";

/** Names the kind of a finding. Programs switch on these; messages may be reworded. */
export type VerifyRule =
  | "missing"
  | "damaged"
  | "outside"
  | "limit"
  | "manifest"
  | "bandwidth"
  | "duration"
  | "codecs"
  | "format"
  | "keyframe"
  | "alignment"
  | "gap"
  | "period"
  | "cue"
  | "encryption"
  | "decode"
  | "empty"
  | "unchecked";

export interface VerifyFinding {
  rule: VerifyRule;
  /** Names the manifest or segment, relative to the package. */
  where: string;
  message: string;
  /** A warning is listed once. This is the number of places that have it, if there are several. */
  count?: number;
}

/** Throwing a `Fault` ends the reading of one file, but not the whole check. */
export class Fault extends Error {
  readonly rule: VerifyRule;

  constructor(rule: VerifyRule, message: string) {
    super(message);
    this.rule = rule;
  }
}

export const damaged = (message: string): Fault => new Fault("damaged", message);

const LISTED_OF_A_RULE = 50;
const LONGEST_MESSAGE = 600;

/** Collects findings. Only the first few of each rule are listed, so that a flood of one cannot hide another. */
export class Findings {
  readonly faults: VerifyFinding[] = [];
  readonly warnings: VerifyFinding[] = [];
  unlisted = 0;
  readonly #warned = new Map<string, { finding: VerifyFinding; places: Set<string> }>();

  fault(rule: VerifyRule, where: string, message: string): void {
    this.#add(this.faults, { rule, where, message: message.slice(0, LONGEST_MESSAGE) });
  }

  /** Warnings of one `kind` are counted under the first of them. */
  warn(rule: VerifyRule, where: string, message: string, kind = message): void {
    const first = this.#warned.get(`${rule} ${kind}`);
    if (first) {
      if (first.places.add(where).size > 1) first.finding.count = first.places.size;
      return;
    }
    const finding = { rule, where, message: message.slice(0, LONGEST_MESSAGE) };
    this.#warned.set(`${rule} ${kind}`, { finding, places: new Set([where]) });
    this.#add(this.warnings, finding);
  }

  /** Returns the result of `read`. If the file is at fault, it records that and returns undefined. */
  async attempt<Result>(where: string, read: () => Promise<Result>): Promise<Result | undefined> {
    try {
      return await read();
    } catch (error) {
      if (error instanceof Fault) this.fault(error.rule, where, error.message);
      else if (error instanceof ReelpackError && error.code === "limit-exceeded")
        this.fault("limit", where, error.message);
      // The box reader reports bad data as an internal error, but here it means that the file is damaged.
      else if (error instanceof ReelpackError && error.code === "internal") {
        this.fault("damaged", where, `It is not valid media: ${error.fields.reason ?? error.message}.`);
      } else throw error;
      return undefined;
    }
  }

  #add(list: VerifyFinding[], finding: VerifyFinding): void {
    const alike = list.filter(({ rule }) => rule === finding.rule);
    if (alike.some(({ where, message }) => where === finding.where && message === finding.message)) return;
    if (alike.length < LISTED_OF_A_RULE) list.push(finding);
    else this.unlisted++;
  }
}

export function secondsText(seconds: number): string {
  return `${Number(seconds.toFixed(3))} s`;
}

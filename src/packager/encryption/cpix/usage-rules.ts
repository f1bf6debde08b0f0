import { ReelpackError } from "../../../core/errors.ts";
import type { TrackSpec } from "../../types.ts";

/** A filter's element name, and its attributes as numbers. `true` is 1 and `false` is 0. */
export interface Filter {
  type: string;
  bounds: Record<string, number>;
}

export interface UsageRule {
  keyId: string;
  trackType?: string;
  filters: Filter[];
}

/** Whether a track passes, or the name of what cannot be judged. */
type Verdict = boolean | string;

/** The usual meanings of `intendedTrackType`, with Shaka Packager's bounds. */
export const TRACK_TYPES = {
  AUDIO: { type: "AudioFilter", bounds: {} },
  VIDEO: { type: "VideoFilter", bounds: {} },
  SD: { type: "VideoFilter", bounds: { maxPixels: 442_368 } },
  HD: { type: "VideoFilter", bounds: { minPixels: 442_369, maxPixels: 2_073_600 } },
  UHD: { type: "VideoFilter", bounds: { minPixels: 2_073_601 } },
  UHD1: { type: "VideoFilter", bounds: { minPixels: 2_073_601, maxPixels: 8_847_360 } },
  UHD2: { type: "VideoFilter", bounds: { minPixels: 8_847_361 } },
} satisfies Record<string, Filter>;

/**
 * The id of the one key whose rules the track passes. `name` is what messages call the document. A document whose
 * rules are all for video leaves the audio clear on purpose, and gives no id for it.
 */
export function keyIdFor(track: TrackSpec, rules: readonly UsageRule[], name: string): string | undefined {
  const shape = track.kind === "video" ? `${track.width}x${track.height}` : `${track.channels}-channel audio`;
  const refusal = (fault: string): ReelpackError =>
    new ReelpackError("invalid-key", `Cannot choose a key for ${track.id} (${shape}): ${name} ${fault}.`);
  const verdicts = rules.map((rule) => judgeRule(rule, track));
  const unknown = verdicts.find((verdict) => typeof verdict === "string");
  if (unknown) {
    throw refusal(`has a usage rule with ${unknown}, which cannot be judged. Use rules on pixels, channels or bitrate`);
  }
  const [keyId, ...others] = new Set(rules.filter((_, index) => verdicts[index]).map((rule) => rule.keyId));
  if (!keyId && track.kind === "audio" && rules.length > 0 && rules.every(isForVideo)) return undefined;
  if (!keyId) throw refusal("has no usage rule for it. Get a key for such tracks, or leave this one out");
  if (others.length > 0) throw refusal(`gives it ${others.length + 1} keys. Its usage rules must not overlap`);
  return keyId;
}

function isForVideo({ filters, trackType = "" }: UsageRule): boolean {
  const types = filters.length > 0 ? filters : trackType.split("+").map((part) => filterOfType(part));
  const has = (type: string): boolean => types.some((filter) => filter?.type === type);
  return has("VideoFilter") && !has("AudioFilter");
}

function filterOfType(trackType: string): Filter | undefined {
  return Object.entries(TRACK_TYPES).find(([name]) => name === trackType.trim().toUpperCase())?.[1];
}

/** CPIX, "ContentKeyUsageRule": filters of one type are alternatives, and every type must be passed. */
function judgeRule({ filters, trackType = "ALL" }: UsageRule, track: TrackSpec): Verdict {
  if (filters.length === 0) return some(trackType.split("+").map((part) => judgeTrackType(part.trim(), track)));
  // SPEKE writes a rule for all tracks with a filter of each kind, so these two count as one type.
  const ofKind = filters.filter(({ type }) => type === "VideoFilter" || type === "AudioFilter");
  const ofBitrate = filters.filter(({ type }) => type === "BitrateFilter");
  const others = filters.filter((filter) => ![...ofKind, ...ofBitrate].includes(filter)).map(({ type }) => `a ${type}`);
  return every([
    ofKind.length === 0 || some(ofKind.map((filter) => judgeFilter(filter, track))),
    ofBitrate.length === 0 || some(ofBitrate.map((filter) => judgeBitrate(filter, track))),
    ...others,
  ]);
}

function judgeTrackType(trackType: string, track: TrackSpec): Verdict {
  if (trackType.toUpperCase() === "ALL") return true;
  const known = filterOfType(trackType);
  return known ? judgeFilter(known, track) : "no filter and an unknown intendedTrackType";
}

function judgeFilter({ type, bounds }: Filter, track: TrackSpec): Verdict {
  if (type !== (track.kind === "video" ? "VideoFilter" : "AudioFilter")) return false;
  return every(Object.entries(bounds).map(([name, bound]) => judgeBound(name, bound, track) ?? `a bound on ${name}`));
}

function judgeBitrate({ bounds: { minBitrate = 0, maxBitrate = Infinity } }: Filter, track: TrackSpec): Verdict {
  const { nominalBitsPerSecond: rate } = track;
  return rate === undefined ? "a BitrateFilter" : rate >= minBitrate && rate <= maxBitrate;
}

function judgeBound(name: string, bound: number, track: TrackSpec): boolean | undefined {
  if (track.kind === "audio")
    return { minChannels: track.channels >= bound, maxChannels: track.channels <= bound }[name];
  const pixels = track.width * track.height;
  const rate = track.frameRate.frames / track.frameRate.seconds;
  const isHdr = track.range !== "SDR";
  return {
    minPixels: pixels >= bound,
    maxPixels: pixels <= bound,
    // This is the only bound that excludes its own value.
    minFps: rate > bound,
    maxFps: rate <= bound,
    hdr: Number(isHdr) === bound,
    // HDR always has a wide gamut. An SDR track does not say whether it has.
    wcg: isHdr ? bound === 1 : undefined,
  }[name];
}

function some(verdicts: Verdict[]): Verdict {
  return verdicts.includes(true) || (verdicts.find((verdict) => verdict !== false) ?? false);
}

function every(verdicts: Verdict[]): Verdict {
  return !verdicts.includes(false) && (verdicts.find((verdict) => verdict !== true) ?? true);
}

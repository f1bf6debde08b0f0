import { type Findings, secondsText } from "../findings.ts";
import type { StreamRole } from "../media/measure.ts";
import { isKnownScheme, playReadyCiphers } from "../media/mp4-encryption.ts";
import { checkCiphers, checkClaims, checkCodecs } from "../streams/claims.ts";
import { TRACK_SLACK_SECONDS } from "../streams/compare-streams.ts";
import { averageRate, densestRate, RATE_TOLERANCE, rateText, starves } from "../streams/rates.ts";
import { readStream } from "../streams/read-stream.ts";
import type { Inspection, MeasuredStream } from "../streams/stream.ts";
import { type Addressed, type Representation, segmentsOf } from "./addressing.ts";
import { attribute, children, duration, type Element, wholeNumber } from "./xml.ts";

const MP4_PROTECTION = "urn:mpeg:dash:mp4protection:2011";
const SEGMENT_ENCRYPTION = "urn:mpeg:dash:sea";
const CENC_NAMESPACE = "urn:mpeg:cenc:2013";
const CHANNEL_COUNT_SCHEME = "urn:mpeg:dash:23003:3:audio_channel_configuration:2011";
const CICP_SCHEME = "urn:mpeg:mpegB:cicp:ChannelConfiguration";
/** These are the channel counts of the layouts of ISO 23091-3, up to 7.1. */
const CICP_CHANNELS = [undefined, 1, 2, 3, 4, 5, 6, 8, 2, 3, 4, 7, 8];

/** Reads a representation's segments, and compares them with what the MPD says. */
export async function checkRepresentation(
  representation: Representation,
  inspection: Inspection,
): Promise<MeasuredStream | undefined> {
  const { name, lineage, periodSeconds } = representation;
  const { findings } = inspection;
  const addressed = await segmentsOf(representation, inspection);
  if (!addressed) {
    findings.warn("unchecked", name, "It is live, and no segment is known to be there now, so none was checked.");
    return undefined;
  }
  const scopes = lineage.slice(0, 2);
  const role = roleOf(scopes);
  const protections = scopes.flatMap((element) => children(element, "ContentProtection"));
  const isSegmentEncrypted = protections.some((element) =>
    element.getAttribute("schemeIdUri")?.startsWith(SEGMENT_ENCRYPTION),
  );
  for (const file of isSegmentEncrypted ? addressed.segments.flatMap((each) => [each, each.init ?? each]) : [])
    file.unknownEncryption = SEGMENT_ENCRYPTION;
  const stream = await readStream({ name, role, segments: addressed.segments }, inspection);
  stream.offsetSeconds = addressed.offsetSeconds;
  if (role !== "media") return stream;

  const codecs = attribute(scopes, "codecs");
  if (codecs) checkCodecs(codecs, [stream], name, findings);
  else findings.fault("codecs", name, "It has no @codecs.");
  const [frames = 0, seconds = 1] = attribute(scopes, "frameRate")?.split("/").map(Number) ?? [];
  const size = { width: wholeNumber(scopes, "width"), height: wholeNumber(scopes, "height") };
  const supplementalCodecs = attribute(scopes, "scte214:supplementalCodecs");
  const sampleRate = Number(attribute(scopes, "audioSamplingRate"));
  checkClaims(
    { ...size, frameRate: frames / seconds, sampleRate, channels: channelsOf(scopes), supplementalCodecs },
    stream,
    name,
    findings,
  );
  checkProtection(scopes, stream, findings);
  const headers = protections
    .flatMap((element) => children(element))
    .map((child) => Buffer.from(child.textContent ?? "", "base64"));
  checkCiphers(headers.flatMap(playReadyCiphers), stream.formats, name, findings);
  if (stream.hasOpenGops && /^[12]$/.test(attribute(scopes, "startWithSAP") ?? ""))
    findings.warn("keyframe", name, "It has open GOPs, which its @startWithSAP denies.");
  for (const scheme of stream.eventSchemes) {
    if (!descriptor(scopes, "InbandEventStream", scheme))
      findings.warn("cue", name, `It carries ${scheme} events, which players ignore without an InbandEventStream.`);
  }
  if (periodSeconds !== undefined) checkCoverage(addressed, stream, periodSeconds, findings);
  if (stream.isWhole) checkBandwidth(lineage, stream, findings);
  return stream;
}

function roleOf(scopes: readonly Element[]): StreamRole {
  const words = ["contentType", "mimeType", "codecs"].map((name) => attribute(scopes, name)).join(" ");
  if (/\b(text|ttml|wvtt|stpp)\b/.test(words)) return "text";
  return /\bimage\b/.test(words) ? "image" : "media";
}

function descriptor(scopes: readonly Element[], name: string, scheme: string): Element | undefined {
  return scopes
    .flatMap((element) => children(element, name))
    .find((found) => found.getAttribute("schemeIdUri") === scheme);
}

function channelsOf(scopes: readonly Element[]): number | undefined {
  const valueIn = (scheme: string): number =>
    Number(descriptor(scopes, "AudioChannelConfiguration", scheme)?.getAttribute("value"));
  return valueIn(CHANNEL_COUNT_SCHEME) || CICP_CHANNELS[valueIn(CICP_SCHEME)];
}

/** DASH-IF IOP: an encrypted set names its scheme and the key id that its media has. */
function checkProtection(scopes: readonly Element[], { name, formats }: MeasuredStream, findings: Findings): void {
  const protection = formats.find((format) => format.protection)?.protection;
  if (!protection || !isKnownScheme(protection.scheme)) return;
  const element = descriptor(scopes, "ContentProtection", MP4_PROTECTION);
  const keyId = element?.getAttributeNS(CENC_NAMESPACE, "default_KID")?.replaceAll("-", "").toLowerCase();
  if (element?.getAttribute("value") !== protection.scheme) {
    findings.fault(
      "encryption",
      name,
      `Its media is encrypted with ${protection.scheme}, but no ContentProtection says so.`,
    );
  } else if (keyId !== protection.keyId) {
    findings.fault(
      "encryption",
      name,
      `Its default_KID is ${keyId ?? "absent"}, but the media's is ${protection.keyId}.`,
    );
  }
}

/** The DASH-IF timing model: segments cover the whole period, and none lies wholly outside it. */
function checkCoverage(addressed: Addressed, stream: MeasuredStream, periodSeconds: number, findings: Findings): void {
  const { segments, offsetSeconds, isIndexed } = addressed;
  const [first, last] = [stream.segments[0], stream.segments.at(-1)];
  const [firstListed, lastListed] = [segments[0], segments.at(-1)];
  if (!first || !last || !firstListed || !lastListed) {
    findings.fault("missing", stream.name, "It lists no segments.");
    return;
  }
  const start = (first.start ?? firstListed.start ?? offsetSeconds) - offsetSeconds;
  const lastStart = (last.start ?? lastListed.start ?? offsetSeconds) - offsetSeconds;
  const end = lastStart + (last.seconds ?? last.listedSeconds);
  const allowed = TRACK_SLACK_SECONDS + stream.longestFrame;
  const message = `It runs from ${secondsText(start)} to ${secondsText(end)}, but its period lasts ${secondsText(periodSeconds)}.`;
  if (start > allowed || end < periodSeconds - allowed) findings.fault("duration", stream.name, message);
  else if (end > periodSeconds + allowed && last.seconds !== undefined) {
    // A period may end inside a segment, but that more often means a wrong duration.
    if (lastStart >= periodSeconds && !isIndexed) findings.fault("duration", stream.name, message);
    else findings.warn("duration", stream.name, message, "past its period");
  }
}

function checkBandwidth(lineage: readonly Element[], listed: MeasuredStream, findings: Findings): void {
  const stated = wholeNumber(lineage.slice(0, 1), "bandwidth");
  const bufferSeconds = duration(lineage.at(-1), "minBufferTime");
  if (stated === undefined || listed.segments.length === 0) return;
  // Without a timeline, listed durations are only nominal.
  const segments = listed.segments.map((segment) => ({
    ...segment,
    listedSeconds: segment.seconds ?? segment.listedSeconds,
  }));
  const stream = { ...listed, segments };
  const [average, densest] = [averageRate(stream), densestRate(stream)];
  const truth = `@bandwidth is ${stated}, but its average is ${rateText(average)} and its densest segment has ${rateText(densest)}`;
  if (average > stated * (1 + RATE_TOLERANCE)) findings.fault("bandwidth", stream.name, `${truth}.`);
  else if (bufferSeconds !== undefined && starves(stream, stated, bufferSeconds)) {
    findings.fault("bandwidth", stream.name, `${truth}: at that rate a player that buffers for @minBufferTime stalls.`);
  } else if (stated > densest * 1.5 && attribute(lineage.slice(-1), "type") !== "dynamic") {
    // A live stream states its cap, as its segments are not known yet.
    findings.warn("bandwidth", stream.name, `${truth}.`, "high");
  }
}

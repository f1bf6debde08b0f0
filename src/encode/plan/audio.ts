import { inputName } from "../../core/files/named-file.ts";
import { keyOf } from "../../core/hash.ts";
import type { EncodingSettings } from "../../core/options/encoding.ts";
import type { AudioSettings } from "../../core/options/encoding-audio.ts";
import { AUDIO_ROLES, type ExtraTrack } from "../../core/options/tracks.ts";
import { languageTag } from "../../core/text/language.ts";
import { labelsFromFileName } from "../../core/text/track-labels.ts";
import type { Warn } from "../../core/warnings.ts";
import { placeChannels, warnOfLostChannels } from "../../ffmpeg/audio/arrange.ts";
import { type Mix, titleOf } from "../../ffmpeg/audio/mix.ts";
import type { SourceInfo } from "../../ffmpeg/probe/source-info.ts";
import { labelTracks } from "../../media/labels.ts";
import type { Labels } from "../../media/presentation.ts";
import { type AudioTrack, audioSpan, chooseAudioTracks } from "./audio-tracks.ts";
import { secondsAt, segmentCount, type Timeline } from "./timeline.ts";

/** A file given with `--audio`. */
export interface ExtraAudio extends ExtraTrack {
  identity: string;
  info: SourceInfo;
}

/** One audio rendition, which is also one task: a track is encoded in one run, as a restart would be audible. */
export interface AudioTask extends Labels {
  id: string;
  key: string;
  /** Shared by the renditions of one track. */
  trackNumber: number;
  source: AudioTrack;
  /** The time on the track's own clock that becomes zero. */
  originSeconds: number;
  codec: "aac" | "opus";
  channels: 1 | 2 | 6;
  sampleRate: number;
  samplesPerPacket: number;
  bitsPerSecond: number;
  lufs?: number;
  /** The first packet of each segment, and last the number of packets. */
  boundaries: number[];
  tolerateDamage: boolean;
}

const BITS_PER_SECOND = { aac: { 1: 64_000, 2: 128_000, 6: 384_000 }, opus: { 1: 48_000, 2: 96_000, 6: 256_000 } };
const SAMPLES_PER_PACKET = { aac: 1024, opus: 960 };
const KEPT_OVERHANG_SECONDS = 0.1;

export function planAudio(
  sourceTracks: readonly AudioTrack[],
  extraAudio: readonly ExtraAudio[],
  timeline: Timeline,
  settings: EncodingSettings & AudioSettings,
  provenance: unknown,
  warn: Warn,
): AudioTask[] {
  const extra = extraAudio.flatMap(({ info }, extraIndex) => {
    // --audio-map reaches only the source, so these warnings say how to use it on such a file.
    const warnOfFile: Warn = (code, message) =>
      warn(
        code,
        `In --audio file ${extraIndex + 1}: ${message} For this file, use that flag with reelpack convert first.`,
      );
    return chooseAudioTracks(info, {}, warnOfFile)
      .slice(0, 1)
      .map((track) => ({ ...placed(track, warnOfFile), extraIndex }));
  });
  const tracks = [...sourceTracks.map((track) => placed(track, warn)), ...extra];
  const described = tracks.map(({ extraIndex, track, mix }) => {
    const given = extraAudio[extraIndex ?? -1];
    const named = labelsFromFileName(inputName(given?.path ?? ""));
    const language = languageTag(given?.language) ?? mix.language ?? track.language ?? named.language;
    return {
      language,
      title: given?.name ?? (given ? undefined : titleOf(mix)),
      role: given?.role ?? track.role ?? AUDIO_ROLES.find((role) => role === named.role),
      isDefault: !given && track.isDefault,
      isChosen: given?.default,
    };
  });
  return labelTracks(described, "Audio", true).flatMap((labels, index) => {
    const source = tracks[index];
    if (!source) return [];
    const codec = settings.audioCodec === "copy" ? "aac" : settings.audioCodec;
    // An extra audio file has its own clock, whose start is the start of the programme.
    const originSeconds =
      source.extraIndex === undefined ? timeline.originSeconds : audioSpan(source).startSeconds + (settings.start ?? 0);
    const sampleRate = codec === "aac" && source.track.sampleRate === 44_100 ? 44_100 : 48_000;
    const samplesPerPacket = SAMPLES_PER_PACKET[codec];
    const boundaries = packetBoundaries(
      timeline,
      sampleRate / samplesPerPacket,
      audioSpan(source).endSeconds - originSeconds,
      settings.duration !== undefined,
    );
    return renditionsFor(source, codec, settings.audioBitrate).map(({ channels, bitsPerSecond, suffix }) => {
      const encoding = {
        originSeconds,
        codec,
        channels,
        sampleRate,
        samplesPerPacket,
        bitsPerSecond,
        boundaries,
        lufs: settings.loudness,
        tolerateDamage: settings.tolerateDamage,
      };
      const key = keyOf(
        provenance,
        extraAudio[source.extraIndex ?? -1]?.identity,
        source.track.index,
        routesOf(source.mix),
        encoding,
      );
      return {
        id: `audio-${index + 1}${suffix}`,
        key,
        trackNumber: index,
        source,
        ...labels,
        ...encoding,
      };
    });
  });
}

function placed(track: AudioTrack, warn: Warn): AudioTrack {
  const result = { ...track, mix: placeChannels(track.mix, warn) };
  warnOfLostChannels(result.mix, Math.max(...layoutsFor(result)), warn);
  return result;
}

function routesOf({ routes, channelLayout }: Mix): unknown {
  return [channelLayout, routes?.map((sources) => sources.map(({ track, channel }) => [track.index, channel]))];
}

/** Mono or stereo gets each bitrate, the highest first. 5.1 gets three times the highest. */
function renditionsFor(source: AudioTrack, codec: AudioTask["codec"], asked: AudioSettings["audioBitrate"]) {
  const rates = [asked ?? []].flat().sort((a, b) => b - a);
  return layoutsFor(source).flatMap((channels): { channels: 1 | 2 | 6; bitsPerSecond: number; suffix: string }[] => {
    const usual = BITS_PER_SECOND[codec][channels];
    if (channels === 6) return [{ channels, bitsPerSecond: rates[0] ? rates[0] * 3 : usual, suffix: "-surround" }];
    return (rates.length > 0 ? rates : [usual]).map((bitsPerSecond, index) => {
      return { channels, bitsPerSecond, suffix: index === 0 ? "" : `-${Math.round(bitsPerSecond / 1000)}k` };
    });
  });
}

function layoutsFor({ mix }: AudioTrack): (1 | 2 | 6)[] {
  if (mix.channels === 1) return [1];
  return mix.channels > 3 ? [2, 6] : [2];
}

/** Each segment starts at the packet nearest to the picture's, so the two never drift apart. */
function packetBoundaries(
  timeline: Timeline,
  packetsPerSecond: number,
  trackEndSeconds: number,
  isClipped: boolean,
): number[] {
  const count = segmentCount(timeline);
  const end = secondsAt(timeline, count);
  const last = isClipped
    ? end
    : Math.max(end, Math.min(trackEndSeconds, end + (timeline.overhangSeconds ?? 0) + KEPT_OVERHANG_SECONDS));
  const starts = [0];
  // Two cues can be closer together than a packet is long.
  for (let index = 1; index < count; index++)
    starts.push(Math.max((starts.at(-1) ?? 0) + 1, Math.round(secondsAt(timeline, index) * packetsPerSecond)));
  return [...starts, Math.max((starts.at(-1) ?? 0) + 1, Math.ceil(last * packetsPerSecond - 1e-6))];
}

import { ReelpackError } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import { audioEncoding } from "../../ffmpeg/audio/encoding.ts";
import { type Mix, mixGraph } from "../../ffmpeg/audio/mix.ts";
import { sizeAfter } from "../../ffmpeg/effects/describe.ts";
import type { StreamOptions } from "../../ffmpeg/encoders.ts";
import { findFfmpeg } from "../../ffmpeg/find.ts";
import type { ListedStream } from "../../ffmpeg/listing.ts";
import type { FrameRate } from "../../media/frame-rate.ts";
import { squareSize } from "../../media/sizes.ts";
import { type Container, isMp4, usualVideoCodec } from "../containers.ts";
import { encoderFor, videoOptions } from "../encoders.ts";
import type { ConvertContext } from "./context.ts";
import { cannotCopy, checkCopy, fitsAsItIs, looksRightCopied, tagFor } from "./copying.ts";
import { audioOf, fromZero, joinedAudio, mainMix, mixFor, type PartAudio, untilEnd } from "./graphs/audio-graph.ts";
import { endsEarly, type PictureGraph, pictureGraph } from "./graphs/picture-graph.ts";
import { lineUp } from "./join.ts";
import type { ConvertSettings } from "./options.ts";
import { mostOf, type Part } from "./part.ts";

/** One stream of the output. */
export interface Track {
  type: "video" | "audio" | "subtitle";
  /** The argument of `-map`. */
  from: string;
  /** The input stream whose language, title and dispositions it keeps. */
  source: ListedStream;
  options: StreamOptions;
  /** Opens the file that `from` names, where that is not one of the parts. */
  inputArgs?: string[];
  /** The graph that makes `from`, where it is a label. */
  picture?: PictureGraph;
  audioGraph?: string;
}

export interface Conversion {
  context: ConvertContext;
  parts: [Part, ...Part[]];
  /** The longest part, whose tags and cover the output takes. */
  main: Part;
  container: Container;
  settings: ConvertSettings;
  /** The filters of the user's `af` option. */
  audioFilters: string[];
}

function reasonToEncode({ parts, settings }: Conversion, changes: Record<string, unknown>): string | undefined {
  if (parts.length > 1) return "files are joined by encoding them";
  const [changed] = Object.entries(changes).find(([, value]) => value !== undefined && value !== 0) ?? [];
  if (changed) return `${changed} needs it encoded`;
  return parts[0].isRenumbered && settings.start ? "the input's times cannot be trusted" : undefined;
}

/** Nothing asked for stands in the way of copying every packet. */
function isPlain({ parts, settings }: Conversion): boolean {
  return !settings.start && !settings.duration && settings.ffmpegOption.length === 0 && !parts[0].isRenumbered;
}

/** The video whose size and colours the output takes. */
export function modelOf(parts: readonly Part[]): Part["video"] {
  const videoOf = (part?: Part): Part["video"] => (part?.backdrop ?? part)?.video;
  const sizeOf = (part: Part): string | undefined => {
    const video = videoOf(part);
    return video && JSON.stringify(squareSize(video.picture));
  };
  return videoOf(mostOf(parts, sizeOf));
}

export async function videoTrack(conversion: Conversion): Promise<Track | undefined> {
  const { context, parts, container, settings } = conversion;
  const { videoCodec, crf, videoBitrate, effect, preset } = settings;
  const model = modelOf(parts);
  const usual = usualVideoCodec(container, crf);
  if (!model || !usual || !settings.video) {
    if (!effect.length) return undefined;
    throw new ReelpackError(
      "invalid-options",
      `Cannot apply effects: ${model ? "the output" : parts[0].name} has no picture.`,
    );
  }
  const { stream, timing } = model;
  const reason = reasonToEncode(conversion, {
    "an effect": effect.length,
    "a CRF": crf?.toString(),
    "a bitrate": videoBitrate,
    "--deinterlace": settings.deinterlace === "off" ? undefined : settings.deinterlace,
    "--eye": settings.eye === "both" ? undefined : settings.eye,
  });
  if (videoCodec === "copy" && reason) throw cannotCopy("video", reason);
  // An edit list can hide the first frames, and no other container has one.
  const hidesFrames = (timing.keyframeSeconds[0] ?? Infinity) < timing.startSeconds - 1e-3 && !isMp4(container);
  const looksRight = looksRightCopied(model.picture);
  const isShort = settings.audio && endsEarly(parts[0], model);
  const isEnough =
    !reason &&
    !isShort &&
    isPlain(conversion) &&
    !hidesFrames &&
    looksRight &&
    fitsAsItIs(stream, parts[0].listing, container);
  if (videoCodec === "copy" || (isEnough && !videoCodec)) {
    checkCopy(stream, container);
    if (isShort && !settings.duration)
      context.warn(
        "track-length",
        "The copied video ends before the audio. Without --video-codec copy, its last picture is held to the end.",
      );
    const options = { c: "copy", ...tagFor(stream.codec, container) };
    return { type: "video", from: `0:${stream.index}`, source: stream, options };
  }
  const picture = await pictureGraph(context, { parts, model, clip: settings, container, effects: effect });
  const encoder = encoderFor(
    videoCodec ?? usual,
    await findFfmpeg(context.ffmpeg.path),
    sizeAfter(picture.effects, picture.picture),
  );
  const encoding = videoOptions(encoder, container, { crf, bitrate: videoBitrate, preset });
  const options = { ...encoding, ...picture.options, threads: context.threads };
  return { type: "video", from: "[picture]", source: stream, options, picture };
}

/** `rate` is the picture's, if it is encoded. */
export async function audioTracks(conversion: Conversion, rate: FrameRate | undefined): Promise<Track[]> {
  const { context, parts, container, settings, audioFilters } = conversion;
  const { audioCodec, audioBitrate: bitrate, channels, sampleRate } = settings;
  const usual = container.audio?.[0];
  if (!usual || !settings.audio) return [];
  const ofParts = new Map(
    parts.map((part) => [
      part,
      part.tracks.length > 0 || parts.length === 1 ? audioOf(part, settings, context.warn) : [],
    ]),
  );
  // A part's only track is its sound in every language, and no reason for one more track.
  const all = lineUp(ofParts, (siblings) => siblings.length > 1);
  const main = all.find(({ first }) => first === mainMix(all.map((row) => row.first)));
  if (!main) return [];
  const changes = {
    "a bitrate": bitrate,
    "a channel count": channels,
    "a sample rate": sampleRate,
    "a filter": audioFilters.length,
  };
  const reason = reasonToEncode(conversion, changes);
  if (audioCodec === "copy" && reason) throw cannotCopy("audio", reason);
  const keepsAll = container.manyTracks;
  if (!keepsAll && all.length > 1)
    context.warn("track-left-out", `Only audio track ${all.indexOf(main) + 1} of ${all.length} is kept.`);

  const tracks = (keepsAll ? all : [main]).map(async ({ first, members }, position): Promise<Track> => {
    const audioIn = (part: Part): PartAudio | undefined => members.get(part) ?? mainMix(ofParts.get(part) ?? []);
    const mostlyBy = (keyOf: (audio: PartAudio) => unknown): PartAudio => {
      const part = mostOf([...members.keys()], (part) => String(keyOf(members.get(part) ?? first)));
      return (part && members.get(part)) ?? first;
    };
    const { source } = first;
    const given = mostlyBy(({ mix }) => mix.channels).mix;
    const from = `0:${source.index}`;
    if (audioCodec === "copy" && given.routes) throw cannotCopy("audio", words`--audio-map needs it encoded`);
    // A copied video may start at the keyframe before the clip, and then its audio must start there too.
    const mayCopy = !reason && !given.routes && (isPlain(conversion) || settings.videoCodec === "copy");
    if (audioCodec === "copy" || (!audioCodec && mayCopy && fitsAsItIs(source, parts[0].listing, container))) {
      checkCopy(source, container);
      return { type: "audio", from, source, options: { c: "copy" } };
    }
    const encoder = encoderFor(audioCodec ?? usual, await findFfmpeg(context.ffmpeg.path));
    const encodingOf = (mix: Mix) =>
      audioEncoding(
        encoder,
        { channels: mix.channels, sampleRate: mostlyBy((audio) => audio.source.sampleRate).source.sampleRate },
        { bitrate, channels, sampleRate },
      );
    const mix = mixFor(given, encoder, encodingOf(given).channels, context.warn);
    const { options, filter, channels: written } = encodingOf(mix);
    const last = [...audioFilters, filter];
    const label = `[track${position}]`;
    if (parts.length > 1) {
      const mixes = parts.map((part) => {
        const found = audioIn(part)?.mix;
        return { part, mix: found === given ? mix : found && mixFor(found, encoder, written, context.warn) };
      });
      const joined = joinedAudio(mixes, { encoder, shape: filter, position }, rate, settings);
      return { type: "audio", from: label, source, options, audioGraph: `${joined},${last}${label}` };
    }
    const prepare = (track = mix.tracks[0]): string[] => fromZero(parts[0], settings.start, track, encoder);
    const filters = [...untilEnd(settings), ...last];
    return mix.routes
      ? { type: "audio", from: label, source, options, audioGraph: `${mixGraph(mix, 0, prepare)},${filters}${label}` }
      : { type: "audio", from, source, options: { ...options, filter: [...prepare(), ...filters].join() } };
  });
  return Promise.all(tracks);
}

import type { Command } from "commander";
import type { Media } from "../../src/ffmpeg/probe/media.ts";
import { probeSchema } from "../../src/ffmpeg/probe/probe.ts";
import type { TimelineEvent } from "../../src/media/presentation.ts";
import { probe } from "../../src/pipelines/probe.ts";
import { addFlags, INPUT_DESCRIPTION, typedOptions } from "../flags.ts";
import { kilobits, megabytes, Terminal, table } from "../terminal.ts";

export function define(command: Command, signal: AbortSignal): void {
  addFlags(command, probeSchema.shape)
    .argument("<input>", `${INPUT_DESCRIPTION}; or a package`)
    .action(async (input: string) => {
      using terminal = new Terminal(command);
      const media = await probe(input, {
        ...typedOptions(command),
        mediaInfo: command.opts().json === true,
        signal,
        logger: terminal.logger,
      });
      terminal.result(media, () => summary(media));
    });
}

function summary(media: Media): string {
  const { container, durationSeconds, bytes, bitsPerSecond, video, audio, text, hasCaptions, chapters = [] } = media;
  const row = (kind: string, track: Media["audio" | "video" | "text"][number], details: unknown[]): string[] => [
    track.id ?? String(track.index),
    kind,
    track.codec,
    [...details, track.role, track.period && `period ${track.period}`].filter(Boolean).join(", "),
    "bitrateEstimated" in track && track.bitsPerSecond !== undefined
      ? `${track.bitrateEstimated ? "~" : ""}${kilobits(track.bitsPerSecond)}`
      : "",
    track.language ?? "",
    track.title?.replaceAll("\n", " ") ?? "",
  ];
  const rows = [
    ...video.map((track) =>
      row("video", track, [
        `${track.displayWidth}x${track.displayHeight}`,
        track.frameRate && `${track.frameRate} fps`,
        track.pixelFormat,
        track.rotation && `rotated ${track.rotation}°`,
        ...pictureFindings(track),
        track.dynamicRange !== "SDR" && track.dynamicRange,
        hasCaptions && track === video[0] && "closed captions",
      ]),
    ),
    ...audio.map((track) =>
      row("audio", track, [
        !track.isUnlabelled && track.channelLayout,
        `${track.sampleRate} Hz`,
        ...audioFindings(track),
      ]),
    ),
    ...text.map((track) => row("text", track, [])),
    ...chapters.map(({ startSeconds, title }) => ["", "chapter", "", `at ${startSeconds} s`, "", "", title]),
    ...eventRows(media.events ?? []),
  ];
  const { encryption } = media.package ?? {};
  const facts = [
    container,
    `${durationSeconds.toFixed(2)} s`,
    bytes && megabytes(bytes),
    media.package ? encryption && `encrypted with ${encryption}` : kilobits(bitsPerSecond),
  ];
  const heading = `${facts.filter(Boolean).join(", ")}${media.title ? `\nTitle: ${media.title.replaceAll("\n", " ")}` : ""}`;
  const listed = (media.programs ?? []).map(
    ({ number, name, streams }) => `\nProgramme ${number}${name ? ` (${name})` : ""}: streams ${streams.join(", ")}`,
  );
  return `${heading}${listed.join("")}\n\n${table([[media.package ? "id" : "#", "type", "codec", "", "bitrate", "language", "title"], ...rows])}`;
}

const MOST_LISTED_TAGS = 10;

/** A radio stream has a tag every few seconds, so only the first are listed. */
function eventRows(events: readonly TimelineEvent[]): string[][] {
  const seconds = (value: number): string => `${Number(value.toFixed(3))} s`;
  const unlisted = new Set<TimelineEvent>(events.filter(({ kind }) => kind === "id3").slice(MOST_LISTED_TAGS));
  const rows = events
    .filter((event) => !unlisted.has(event))
    .map((event) => {
      const at = `at ${seconds(event.startSeconds)}`;
      if (event.kind === "id3") return ["", "tag", "ID3", at, "", "", ""];
      const length = event.durationSeconds ? ` for ${seconds(event.durationSeconds)}` : ", a place to insert";
      return ["", "ad break", "SCTE-35", `${at}${length}`, "", "", ""];
    });
  return unlisted.size > 0 ? [...rows, ["", "tag", "ID3", `and ${unlisted.size} more`, "", "", ""]] : rows;
}

const SCANS = {
  interlaced: "interlaced",
  unflagged: "interlaced but marked progressive",
  telecine: "film with hard telecine",
  pulldown: "film with soft pulldown",
};

/** Says in a few words each how a video differs from a flat, progressive one. */
export function pictureFindings(track: Media["video"][number]): string[] {
  return [
    track.scan ? SCANS[track.scan] : track.interlaced && "interlaced",
    track.cropped && "cropped",
    track.changesShape && "changes size or shape",
    track.changesColour && "changes colours",
    track.stereo && `${track.stereo} 3D`,
    track.projection && `360° (${track.projection})`,
  ].flatMap((finding) => finding || []);
}

/** Says in a few words each what decoding showed of an audio track. */
export function audioFindings({
  isUnlabelled,
  channels,
  silentChannels,
  changesFormat,
}: Media["audio"][number]): string[] {
  return [
    isUnlabelled && `${channels} channels with no labels`,
    silentChannels && (silentChannels.length === channels ? "silent" : `silent: ${silentChannels.join(" ")}`),
    changesFormat && "changes format",
  ].flatMap((finding) => finding || []);
}

// An edit list can play media faster or slower, as slow motion from an editor does. ffmpeg ignores those speeds.
import { rm } from "node:fs/promises";
import { ReelpackError } from "../../core/errors.ts";
import { checkLimit } from "../../core/limits.ts";
import type { Edit, MovieTrack } from "../../media/containers/layout/movie.ts";
import { isTextSubtitle } from "../embedded-subtitles.ts";
import { fileAddress, inputArgs } from "../input.ts";
import { type ListedStream, type Listing, movingVideos } from "../listing.ts";
import { type FfmpegContext, runFfmpeg } from "../run.ts";

/** The media from `from` to `to` is shown from `at` on. */
interface Stretch {
  from: number;
  to: number;
  at: number;
  speed: number;
}

/** Muxers that get the field wrong write speeds beyond this, or its inverse. */
const FASTEST = 100;
const MOST_EDITS = 64;
/** Edits are rounded to the movie's timescale, which is 600 in QuickTime. */
const ROUNDING_SECONDS = 0.02;
const TIMESCALE = 90_000;
const NOT_IN_QUICKTIME = /^(vp9|av1)$/;

function speedOf({ speed }: Edit): number {
  return speed >= 1 / FASTEST && speed <= FASTEST ? speed : 1;
}

export function changesSpeed({ edits }: MovieTrack): boolean {
  return edits.some(
    (edit) => edit.mediaSeconds !== undefined && edit.seconds > 0 && Math.abs(speedOf(edit) - 1) > 1e-4,
  );
}

/** Copies a file with its pictures at their edited times, and its sound stretched at the same pitch. Returns the path to read. */
export async function copyAtEditSpeeds(
  context: FfmpegContext,
  { path, name, listing }: { path: string; name: string; listing: Listing },
  tracks: readonly MovieTrack[],
  to: string,
): Promise<string> {
  const videos = movingVideos(listing);
  const streams = listing.streams.filter(
    (stream) => videos.includes(stream) || (stream.sampleRate && stream.codec !== "none") || isTextSubtitle(stream),
  );
  if (!tracks.some((track) => changesSpeed(track) && streams.some(({ id }) => id === track.id))) return path;
  const stretches = (stream: ListedStream): Stretch[] =>
    stretchesOf(tracks.find(({ id }) => id === stream.id)?.edits ?? [], name);
  const input = ["-copyts", "-ignore_editlist", "1", ...inputArgs(path)];
  // While it waits for an encoder, ffmpeg 5 gives `setts` times in other units. So the sound has a run of its own.
  const [sounds, soundPath] = [streams.filter(({ type }) => type === "audio"), `${to}.sound`];
  const stretched = sounds.flatMap((stream, at) => [
    "-map",
    `0:${stream.index}`,
    `-filter:${at}`,
    soundGraph(stretches(stream)),
  ]);
  const outputs = streams.flatMap((stream, at) =>
    stream.type === "audio"
      ? ["-map", `1:a:${sounds.indexOf(stream)}`]
      : ["-map", `0:${stream.index}`, `-time_base:${at}`, `1/${TIMESCALE}`, `-bsf:${at}`, retiming(stretches(stream))],
  );
  if (sounds.length > 0)
    await runFfmpeg(context, [...input, ...stretched, "-c", "alac", "-f", "mov", "-y", fileAddress(soundPath)]);
  const format = videos.some(({ codec }) => NOT_IN_QUICKTIME.test(codec)) ? "mp4" : "mov";
  await runFfmpeg(context, [
    ...[...input, ...(sounds.length > 0 ? inputArgs(soundPath) : []), ...outputs, "-c", "copy"],
    ...["-video_track_timescale", String(TIMESCALE), "-strict", "unofficial", "-f", format, "-y", fileAddress(to)],
  ]).finally(() => rm(soundPath, { force: true }));
  return to;
}

function stretchesOf(edits: readonly Edit[], name: string): Stretch[] {
  checkLimit(edits.length, MOST_EDITS, `edits in ${name}, which changes its speed`, "Export it from an editor");
  const stretches: Stretch[] = [];
  let at = 0;
  for (const edit of edits) {
    const { mediaSeconds: from, seconds } = edit;
    // At a speed of 0 the picture before is held.
    if (from !== undefined && edit.speed !== 0) {
      const last = stretches.at(-1);
      if (last && Math.abs(from - last.to) > ROUNDING_SECONDS * Math.max(1, last.speed)) {
        const message = `${name} has an edit list that both cuts and changes speed, which ffmpeg cannot follow. Export it from an editor as a new file.`;
        throw new ReelpackError("unsupported", message);
      }
      if (last) last.to = from;
      stretches.push({ from, to: seconds > 0 ? from + seconds * speedOf(edit) : 1e9, at, speed: speedOf(edit) });
    }
    at += seconds;
  }
  return stretches.length > 0 ? stretches : [{ from: 0, to: 1e9, at: 0, speed: 1 }];
}

/** What lies before the first edit gets times before zero, where the copy's own edit list hides it. */
function retiming(stretches: readonly Stretch[]): string {
  const shown = (ticks: string): string => {
    const pieces = stretches.map(({ from, to, at, speed }, index) => {
      const [isFirst, isLast] = [index === 0, index === stretches.length - 1];
      const within = `${isFirst ? 1 : `gte(ld(0),${from})`}*${isLast ? 1 : `lt(ld(0),${to})`}`;
      return `${within}*(${at}+(ld(0)-${from})/${speed})`;
    });
    return `(st(0,(${ticks})*TB)*0+${pieces.join("+")})/TB`;
  };
  const escaped = (expression: string): string => expression.replaceAll(",", "\\,");
  const duration = `${shown("PTS+DURATION")}-${shown("PTS")}`;
  return [
    `noise=amount=0:drop=${escaped(`gte(dts*tb,${stretches.at(-1)?.to})`)}`,
    `setts=pts=${escaped(shown("PTS"))}:dts=${escaped(shown("DTS"))}:duration=${escaped(duration)}`,
  ].join();
}

function soundGraph(stretches: readonly Stretch[]): string {
  let end = 0;
  const chains = stretches.map(({ from, to, at, speed }, index) => {
    // One `atempo` slows down by half at most.
    const steps = Math.max(1, Math.ceil(-Math.log2(speed)));
    const tempo = speed === 1 ? [] : Array.from({ length: steps }, () => `atempo=${speed ** (1 / steps)}`);
    const seconds = (to - from) / speed;
    const exact = to < 1e9 ? [`apad=whole_dur=${seconds.toFixed(6)}`, `atrim=duration=${seconds.toFixed(6)}`] : [];
    const wait = at > end ? [`adelay=${(at - end) * 1000}:all=1`] : [];
    end = at + seconds;
    const filters = [`atrim=${from.toFixed(6)}:${to.toFixed(6)}`, "asetpts=N/SR/TB", ...tempo, ...exact, ...wait];
    return `[whole${index}]${filters}[edit${index}]`;
  });
  const labels = (name: string): string => stretches.map((_, index) => `[${name}${index}]`).join("");
  return [
    `asplit=${chains.length}${labels("whole")}`,
    ...chains,
    `${labels("edit")}concat=n=${chains.length}:v=0:a=1,asetpts=N/SR/TB`,
  ].join(";");
}

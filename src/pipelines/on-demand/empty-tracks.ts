import type { AudioTask } from "../../encode/plan/audio.ts";
import { audioSpan } from "../../encode/plan/audio-tracks.ts";
import type { Span } from "../../encode/plan/timeline.ts";
import { pictureSpan } from "../../encode/plan/video.ts";
import type { PipelineContext } from "../context.ts";
import { describePart, type PackagedPart, printedTime } from "../packaged-part.ts";
import type { Prepared } from "./prepare.ts";

/** An overlap shorter than this is an encoder's padding. */
const PADDING_SECONDS = 0.05;

/** Warns of each audio track, and of the video, that has nothing in the packaged part. */
export function warnOfEmptyTracks({ plan, info, extraAudio, part }: Prepared, context: PipelineContext): void {
  for (const task of plan.audio) {
    const { extraIndex, track } = task.source;
    const file = extraAudio[extraIndex ?? -1];
    const name = file ? `The audio file ${file.source.name}` : `Audio track ${info.media.audio.indexOf(track) + 1}`;
    const cause = silenceCause(task, part);
    if (cause)
      context.warn(
        "track-empty",
        `${name} comes out silent: it has no samples within ${describePart(part)}; ${cause}.`,
      );
  }
  // A single picture is meant to stay for as long as the audio plays.
  if (!info.video || info.video.timing.packets === 1) return;
  const span = pictureSpan(info.video, info.clock, plan.timeline.rate);
  const cause = outsideCause(span, part.startSeconds - plan.timeline.originSeconds, part);
  if (cause)
    context.warn(
      "track-empty",
      `The video comes out as a still picture: it has no frames within ${describePart(part)}; ${cause}.`,
    );
}

function silenceCause({ source, originSeconds }: AudioTask, part: PackagedPart): string | undefined {
  const shift = part.startSeconds - originSeconds;
  const { longestStepAtSeconds, longestStepSeconds, usualStepSeconds } = source.timing;
  const gapStart = longestStepAtSeconds + usualStepSeconds + shift;
  const gapEnd = longestStepAtSeconds + longestStepSeconds + shift;
  const isInGap =
    gapEnd - gapStart > PADDING_SECONDS &&
    gapStart <= part.startSeconds &&
    gapEnd >= part.startSeconds + part.durationSeconds;
  if (isInGap && source.clock !== "renumbered")
    return `it has a gap from ${printedTime(gapStart)} to ${printedTime(gapEnd)}`;
  return outsideCause(audioSpan(source), shift, part);
}

/** `shift` moves the span from its own clock to the programme's. */
function outsideCause(span: Span, shift: number, part: PackagedPart): string | undefined {
  const [start, end] = [span.startSeconds + shift, span.endSeconds + shift];
  const padding = Math.min(PADDING_SECONDS, (end - start) / 2, part.durationSeconds / 2);
  if (end < part.startSeconds + padding) return `it ends at ${printedTime(end)}`;
  return start > part.startSeconds + part.durationSeconds - padding ? `it starts at ${printedTime(start)}` : undefined;
}

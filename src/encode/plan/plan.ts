import { ReelpackError } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import type { CueSettings } from "../../core/options/cues.ts";
import type { EncodingSettings } from "../../core/options/encoding.ts";
import type { AudioSettings } from "../../core/options/encoding-audio.ts";
import type { SelectionSettings } from "../../core/options/selection.ts";
import { type Warning, warnInto } from "../../core/warnings.ts";
import { cutTimes, placeEvents } from "../../media/events/place.ts";
import type { TimelineEvent } from "../../media/presentation.ts";
import { type AudioTask, type ExtraAudio, planAudio } from "./audio.ts";
import { audioSpan, chooseAudioTracks } from "./audio-tracks.ts";
import { onFrames } from "./events.ts";
import { LONGEST_OVERHANG_SECONDS } from "./passthrough.ts";
import {
  AUDIO_ONLY_GRID,
  cutAlsoAt,
  cutAtKeyframes,
  durationOf,
  fitToSegments,
  frameAt,
  planTimeline,
  type Span,
  type Timeline,
} from "./timeline.ts";
import { frameRateOf, isStillImage, pictureSpan, planVideo, type VideoFacts } from "./video.ts";
import type { VideoPlan, VideoSource } from "./video-plan.ts";

/** The part of a plan that comes before the samples, and says where they are taken. */
export interface Outline {
  timeline: Timeline;
  video?: VideoSource;
  /** Both ends of each break start a segment. */
  events: TimelineEvent[];
  warnings: Warning[];
}

/** Every decision of a job, made before any of it is encoded. */
export interface Plan extends Outline {
  video?: VideoPlan;
  audio: AudioTask[];
}

/** The part of a plan that is encoded. */
export type Renditions = Pick<Plan, "timeline" | "video" | "audio">;

type PlanSettings = EncodingSettings & AudioSettings & SelectionSettings & CueSettings;

export interface Facts extends VideoFacts {
  extraAudio: readonly ExtraAudio[];
  /** The segments of a package that the renditions are to join: when each starts, and last when they end. */
  boundarySeconds?: readonly number[];
  /** How much of the programme comes before the source, which `--start` counts too. */
  skippedSeconds?: number;
  /** If the source's video is copied, the frames at which it can be cut, and the events moved onto those. */
  copy?: { keyframes: readonly number[]; events: TimelineEvent[] };
}

export function makeOutline(
  facts: Omit<Facts, "samples" | "encoders" | "provenance" | "runId">,
  settings: PlanSettings,
): Outline {
  const { info, effects, copy } = facts;
  const { video, clock } = info;
  const warnings: Warning[] = [];
  const tracks = chooseAudioTracks(info, settings);
  if (!video && tracks.length === 0) {
    throw new ReelpackError(
      "invalid-options",
      words`The source has no video, and --audio-tracks leaves no audio. Keep a track.`,
    );
  }
  const rate = video ? frameRateOf(facts, video) : AUDIO_ONLY_GRID;
  const span = video && pictureSpan(video, clock, rate);
  const spans = tracks.map(audioSpan);
  if (span && isStillImage(info)) spans.push(...stillSpans(span, facts.extraAudio, spans.length > 0));
  let timeline = planTimeline(rate, span, spans, {
    ...settings,
    start: (settings.start ?? 0) - (facts.skippedSeconds ?? 0),
  });

  if (copy && video) {
    const overhangSeconds = LONGEST_OVERHANG_SECONDS;
    timeline = { ...timeline, boundaries: [0, video.timing.packets], overhangSeconds };
  }

  const warn = warnInto(warnings);
  const { start, duration, cue, segmentDuration } = settings;
  const isClip = start !== undefined || duration !== undefined;
  const part = { ...timeline, startSeconds: start, durationSeconds: durationOf(timeline), isClip };
  const events = (copy?.events ?? placeEvents(info.events ?? [], cue, part, warn)).map((event) =>
    onFrames(event, timeline),
  );
  const cuts = cutTimes(events).map((seconds) => frameAt(timeline, seconds));
  if (facts.boundarySeconds) timeline = fitToSegments(timeline, facts.boundarySeconds);
  else if (copy) timeline = cutAtKeyframes(timeline, copy.keyframes, segmentDuration, cuts);
  else timeline = cutAlsoAt(timeline, cuts, settings);

  const source = video &&
    span && {
      picture: video.picture,
      clock,
      effects,
      lastPictureSeconds:
        span.endSeconds -
        Math.max(video.timing.usualStepSeconds, video.timing.endSeconds - video.timing.lastStartSeconds),
      keyframeSeconds: video.timing.keyframeSeconds,
      isCopied: copy !== undefined,
      tolerateDamage: settings.tolerateDamage,
    };
  return { timeline, video: source, events, warnings };
}

/** A still lasts as long as its audio. */
function stillSpans({ startSeconds }: Span, extraAudio: readonly ExtraAudio[], hasAudio: boolean): Span[] {
  if (!hasAudio && extraAudio.length === 0) {
    const message = words`The source is a still picture, not a video. To show it while a sound plays, add that with --audio.`;
    throw new ReelpackError("input-not-media", message);
  }
  return extraAudio
    .flatMap(({ info }) => chooseAudioTracks(info).slice(0, 1).map(audioSpan))
    .map((sound) => ({ startSeconds, endSeconds: startSeconds + sound.endSeconds - sound.startSeconds }));
}

export function makePlan(outline: Outline, facts: Facts, settings: PlanSettings): Plan {
  const { timeline } = outline;
  const warnings = [...outline.warnings];
  const warn = warnInto(warnings);
  const video = outline.video && planVideo(facts, outline.video, timeline, settings, warn);
  const tracks = chooseAudioTracks(facts.info, settings, warn);
  const audio = planAudio(tracks, facts.extraAudio, timeline, settings, facts.provenance, warn);
  return { ...outline, video, audio, warnings };
}

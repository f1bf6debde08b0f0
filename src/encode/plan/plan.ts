import { ReelpackError } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import type { EncodingSettings } from "../../core/options/encoding.ts";
import type { SelectionSettings } from "../../core/options/selection.ts";
import type { TrackSettings } from "../../core/options/tracks.ts";
import { type Warning, warnInto } from "../../core/warnings.ts";
import { type AudioTask, type ExtraAudio, planAudio } from "./audio.ts";
import { audioSpan, chooseAudioTracks } from "./audio-tracks.ts";
import { passthroughObstacle } from "./passthrough.ts";
import { AUDIO_ONLY_GRID, cutAtKeyframes, planTimeline, type Span, type Timeline } from "./timeline.ts";
import { frameRateOf, isStillImage, pictureSpan, planVideo, type VideoFacts } from "./video.ts";
import type { VideoPlan, VideoSource } from "./video-plan.ts";

/** The part of a plan that comes before the samples, and says where they are taken. */
export interface Outline {
  timeline: Timeline;
  video?: VideoSource;
  tolerateDamage: boolean;
  warnings: Warning[];
}

/** Every decision of a job, made before any of it is encoded. */
export interface Plan extends Outline {
  video?: VideoPlan;
  audio: AudioTask[];
}

export interface Facts extends VideoFacts {
  extraAudio: readonly ExtraAudio[];
}

export function makeOutline(
  facts: Pick<Facts, "info" | "effects" | "extraAudio">,
  settings: EncodingSettings & TrackSettings & SelectionSettings,
): Outline {
  const { info, effects } = facts;
  const { video, clock } = info;
  const warnings: Warning[] = [];
  const tracks = chooseAudioTracks(info, settings.audioTracks, settings.audioMap);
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
  let timeline = planTimeline(rate, span, spans, settings);

  const obstacle = settings.passthrough ? passthroughObstacle(info, timeline, settings, effects.length > 0) : undefined;
  if (obstacle)
    warnings.push({ code: "not-passed-through", message: `The source's video is not passed through: ${obstacle}.` });
  const copiesTop = settings.passthrough && !obstacle;
  if (video && copiesTop) timeline = cutAtKeyframes(timeline, video.timing.keyframeSeconds, settings.segmentDuration);

  const source = video &&
    span && {
      picture: video.picture,
      clock,
      effects,
      lastPictureSeconds:
        span.endSeconds -
        Math.max(video.timing.usualStepSeconds, video.timing.endSeconds - video.timing.lastStartSeconds),
      keyframeSeconds: video.timing.keyframeSeconds,
      cutsAtSourceKeyframes: copiesTop,
    };
  return { timeline, video: source, tolerateDamage: settings.tolerateDamage, warnings };
}

/** A still lasts as long as its audio. */
function stillSpans({ startSeconds }: Span, extraAudio: readonly ExtraAudio[], hasAudio: boolean): Span[] {
  if (!hasAudio && extraAudio.length === 0) {
    const message = words`The source is a still picture, not a video. To show it while a sound plays, add that with --audio.`;
    throw new ReelpackError("input-not-media", message);
  }
  return extraAudio
    .flatMap(({ info }) => chooseAudioTracks(info, undefined).slice(0, 1).map(audioSpan))
    .map((sound) => ({ startSeconds, endSeconds: startSeconds + sound.endSeconds - sound.startSeconds }));
}

export function makePlan(
  outline: Outline,
  facts: Facts,
  settings: EncodingSettings & TrackSettings & SelectionSettings,
): Plan {
  const { timeline } = outline;
  const warnings = [...outline.warnings];
  const warn = warnInto(warnings);
  const video = outline.video && planVideo(facts, outline.video, timeline, settings, warn);
  const tracks = chooseAudioTracks(facts.info, settings.audioTracks, settings.audioMap, warn);
  const audio = planAudio(tracks, facts.extraAudio, timeline, settings, facts.provenance, warn);
  return { ...outline, video, audio, warnings };
}

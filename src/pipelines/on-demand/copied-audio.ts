import { keyOf } from "../../core/hash.ts";
import type { AudioTask } from "../../encode/plan/audio.ts";
import type { Plan } from "../../encode/plan/plan.ts";
import { durationOf, secondsAt, segmentCount } from "../../encode/plan/timeline.ts";
import {
  type CopyContext,
  type CutTrack,
  cutAudio,
  describeAudio,
  type FoundTracks,
  type StoredTrack,
} from "../../ffmpeg/copy/copy.ts";
import type { TrackSpec } from "../../packager/packager.ts";
import type { PipelineContext } from "../context.ts";

/** An audio rendition that has the source's own packets. */
export interface CopiedAudio {
  spec: TrackSpec & { kind: "audio" };
  cut: CutTrack;
}

/** Every browser plays these, in mono and stereo. */
const PLAYED_EVERYWHERE = ["aac", "mp3", "opus"];

/**
 * Carries out `--audio-codec copy` on a plan that encodes every track to AAC. `encoded` is what is left of that: the
 * tracks that cannot be copied, and stereo beside those that some browsers cannot play.
 */
export async function copyAudio(
  open: (task: AudioTask) => Promise<FoundTracks>,
  { audio, timeline }: Plan,
  copying: CopyContext,
  { settings, warn }: PipelineContext,
): Promise<{ copied: CopiedAudio[]; encoded: AudioTask[] }> {
  const result: { copied: CopiedAudio[]; encoded: AudioTask[] } = { copied: [], encoded: [] };
  const cuts = Array.from({ length: segmentCount(timeline) }, (_, index) => secondsAt(timeline, index));
  for (const task of audio.filter(({ trackNumber }, index) => trackNumber !== audio[index - 1]?.trackNumber)) {
    const planned = audio.filter(({ trackNumber }) => trackNumber === task.trackNumber);
    const track = await trackToCopy(task, open, settings.segmentType);
    if (typeof track === "string") {
      warn(
        "track-encoded",
        `Audio track ${task.trackNumber + 1} (${task.source.track.codec}) is encoded to AAC: ${track}.`,
      );
      result.encoded.push(...planned);
      continue;
    }
    const { originSeconds, name, language, isDefault, role } = task;
    const span = { originSeconds, cuts, durationSeconds: durationOf(timeline), endsExactly: !!settings.duration };
    const cut = await cutAudio(track, span, copying);
    const details = describeAudio(track);
    const needsStereo = !PLAYED_EVERYWHERE.includes(details.codec) || details.channels > 2;
    if (needsStereo) result.encoded.push(...planned.filter(({ channels }) => channels <= 2));
    const id = needsStereo ? `${task.id}-${details.codec === "aac" ? "surround" : details.codec}` : task.id;
    const identity = { id, contentKey: keyOf("copy", task.key), segmentCount: cut.boundaries.length - 1 };
    const nominalBitsPerSecond = Math.round((8 * cut.track.samples.totalBytes()) / span.durationSeconds);
    const labels = { name, language, isDefault, role, track: task.trackNumber };
    result.copied.push({ spec: { kind: "audio", ...identity, ...labels, ...details, nominalBitsPerSecond }, cut });
  }
  return result;
}

/** Gives the track, or why it cannot be copied. */
async function trackToCopy(
  task: AudioTask,
  open: (task: AudioTask) => Promise<FoundTracks>,
  segmentType: "fmp4" | "ts",
): Promise<StoredTrack | string> {
  const { mix, track, clock } = task.source;
  if (mix.tracks.length > 1 || mix.routes) return "its channels are mixed or rearranged";
  if (track.changesFormat || clock === "renumbered") return "its format changes or its times are broken";
  if (segmentType === "ts" && track.codec !== "aac") return "TS segments carry no other codec";
  const found = (await open(task)).audio.find(({ index }) => index === track.index)?.track;
  return found?.obstacle?.fields.reason ?? found ?? "HLS and DASH cannot carry it as it is";
}

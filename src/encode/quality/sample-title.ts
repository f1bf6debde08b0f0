import { z } from "zod";
import { forEachLimited } from "../../core/concurrency/pool.ts";
import { keyOf } from "../../core/hash.ts";
import type { Warn } from "../../core/warnings.ts";
import { effectsCacheKey } from "../../ffmpeg/effects/describe.ts";
import type { Ffmpeg } from "../../ffmpeg/find.ts";
import { inputArgs } from "../../ffmpeg/input.ts";
import type { FfmpegContext } from "../../ffmpeg/run.ts";
import type { ChunkStore } from "../../storage/work/chunk-store.ts";
import { sampleTask } from "../plan/make-task.ts";
import type { Outline } from "../plan/plan.ts";
import { titleSampleFrames } from "../plan/scenes.ts";
import type { TitleSample } from "../plan/video-plan.ts";
import { sampleSchema, takeSample } from "./sample.ts";

export interface Sampling {
  tools: FfmpegContext & { ffmpeg: Ffmpeg };
  path: string;
  store: ChunkStore;
  provenance: unknown;
  cores: number;
}

const storedSchema = z.object({ samples: z.array(sampleSchema.extend({ frame: z.number() })) });

/** The samples that the ladder is planned from, taken now unless the work folder remembers them. */
export async function sampleTitle(
  outline: Outline,
  { tools, path, store, provenance, cores }: Sampling,
  warn: Warn,
): Promise<TitleSample[]> {
  const { timeline, video } = outline;
  const frames = video ? titleSampleFrames(timeline, video) : [];
  if (!video || frames.length === 0) return [];
  if (!tools.ffmpeg.encoders.has("libx264")) {
    warn(
      "not-sampled",
      "This ffmpeg has no libx264 to sample the source with, so the ladder is planned for typical footage.",
    );
    return [];
  }
  const key = keyOf(
    "samples",
    provenance,
    timeline.rate,
    timeline.originSeconds,
    effectsCacheKey(video.effects),
    frames,
  );
  const known = await store.recall(key, storedSchema);
  if (known) return known.samples;

  const samples: TitleSample[] = [];
  // Twice the cores, so that no core waits while the last of a few short runs ends.
  await forEachLimited(frames, 2 * cores, async (frame) => {
    const sample = await takeSample(tools, inputArgs(path), sampleTask(outline, video, frame));
    if (sample) samples.push({ ...sample, frame });
  });
  samples.sort((a, b) => a.frame - b.frame);
  if (samples.length === 0)
    warn("not-sampled", "The source could not be sampled, so the ladder is planned for typical footage.");
  else await store.remember(key, { samples });
  return samples;
}

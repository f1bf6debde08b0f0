import { z } from "zod";
import { LIMITS } from "../../core/limits.ts";
import { CODECS, PRESETS } from "../../core/options/encoding.ts";
import type { ResolvedEffect } from "../../ffmpeg/effects/resolved.ts";
import { resolvedEffectSchema } from "../../ffmpeg/effects/resolved.ts";
import { clockSchema } from "../../ffmpeg/probe/source-info.ts";
import { colourSchema, videoStreamInfoSchema } from "../../ffmpeg/probe/video-stream-info.ts";

const count = z.int().min(0);
const positive = z.int().positive();

const rungSchema = z.object({
  id: z.string().regex(/^[\w-]+$/),
  /** Where its segments are stored: a hash of everything that decides their content, and of nothing else. */
  key: z.string().regex(/^[0-9a-f]{16,64}$/),
  codec: z.enum(CODECS),
  /** ffmpeg's name for it, or `copy`. */
  encoder: z.string().regex(/^[\w-]+$/),
  /** The version of its library, where our settings depend on that. */
  encoderVersion: z.string().max(32).optional(),
  preset: z.enum(PRESETS),
  width: positive.max(LIMITS.pictureSide),
  height: positive.max(LIMITS.pictureSide),
  /** 2 for a rung at half the frame rate. */
  frameStep: z.union([z.literal(1), z.literal(2)]),
  /** The encoder's own preset, where the plan chose that by the encoder's version. */
  speed: z.int().min(0).max(13).optional(),
  /** Most frames repeat the one before, so the encoder is set to pass over them quickly. */
  isStill: z.boolean().optional(),
  colour: colourSchema,
  /** A manual rung's average. Without it the rung has constant quality. */
  targetBitsPerSecond: positive.optional(),
  /** The constant quality, on the scale of the rung's encoder. Absent with a target, and for hardware encoders. */
  crf: z.number().min(0).max(63).optional(),
  capBitsPerSecond: positive,
  /** The encoder is given no cap. A segment that passes it is encoded again. */
  retriesPeaks: z.boolean().optional(),
  encoderOptions: z.array(z.tuple([z.string().regex(/^[a-z][\w-]*$/i), z.string()])),
});

/** A step of the ladder, in one codec. */
export type Rung = z.output<typeof rungSchema>;

const seekPoints = z.array(z.number()).max(4);

const taskSceneSchema = z.object({
  firstSegment: count,
  keyframeSeconds: seekPoints,
  /** How many levels every rung's CRF is shifted by. If absent, the task finds that from a sample. */
  levels: z.number().min(-20).max(20).optional(),
  sampleFrame: count,
  sampleKeyframeSeconds: seekPoints,
});

const steeringSchema = z.object({
  /** Equal for tasks whose samples must give the same result. */
  key: z.string().max(64),
  /** The VMAF that was asked for, and the level at which the title as a whole reaches it. */
  goal: z.object({ quality: z.number(), titleLevel: z.number() }),
  scenes: z.array(taskSceneSchema).min(1).max(LIMITS.segments),
});

/** How the CRF follows the content through a task. */
export type Steering = z.output<typeof steeringSchema>;
export type TaskScene = z.output<typeof taskSceneSchema>;
export type QualityGoal = Steering["goal"];

export const videoTaskSchema = z.object({
  picture: videoStreamInfoSchema,
  clock: clockSchema,
  /** When the last picture starts, on the source's clock. */
  lastPictureSeconds: z.number(),
  effects: z.array(resolvedEffectSchema),
  rate: z.object({ frames: positive, seconds: positive }),
  originSeconds: z.number(),
  firstSegment: count,
  /** The first frame of each of the task's segments, and last the frame after them. */
  boundaries: z.array(count).min(2),
  keyframeInterval: positive,
  /** Keyframes to decode from, the nearest first. When none decodes cleanly, decoding starts at the beginning. */
  keyframeSeconds: seekPoints,
  /** The same for each segment, if one may be encoded again by itself. */
  segmentSeeks: z
    .array(z.object({ segment: count, keyframeSeconds: seekPoints }))
    .max(LIMITS.segments)
    .optional(),
  steering: steeringSchema.optional(),
  rungs: z.array(rungSchema).min(1).max(LIMITS.rungs),
  tolerateDamage: z.boolean(),
});

/** A run of whole segments for some rungs. It is JSON unless it has the user's own function as an effect. */
export type VideoTask = Omit<z.output<typeof videoTaskSchema>, "effects"> & { effects: readonly ResolvedEffect[] };

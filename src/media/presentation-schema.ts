import { z } from "zod";
import { TRACK_ROLES } from "../core/text/track-labels.ts";
import { AUDIO_CODECS, type DescriptorElement, type Presentation, type Segment, VIDEO_CODECS } from "./presentation.ts";

const count = z.int().nonnegative();
const positive = z.int().positive();
const seconds = z.number().nonnegative();
const hex = z.string().regex(/^[\da-f]{32}$/);
/** A stored path comes from outside, and must not lead out of its package. */
const path = z.string().refine((text) => !/^$|^\/|^[a-z]:|[\\\0]|(^|\/)\.\.(\/|$)/i.test(text), "leaves the package");

/** Columns, with the times as runs of `[start, ticks, count]`, take a fifth of the room of a list of objects. */
const segmentColumns = z
  .object({
    runs: z.array(z.tuple([z.int(), count, positive])),
    bytes: z.array(count),
    keyframeBytes: z.array(count.nullable()).optional(),
    checksums: z.array(z.uint32().nullable()).optional(),
    paths: z.array(path.nullable()).optional(),
  })
  .refine(({ runs, bytes }) => runs.reduce((sum, run) => sum + run[2], 0) === bytes.length, "has uneven columns");

const segments = z.codec(segmentColumns, z.custom<Segment[]>(), {
  decode({ runs, bytes, keyframeBytes, checksums, paths }) {
    const list: Segment[] = [];
    for (const [start, ticks, length] of runs) {
      for (let step = 0; step < length; step++) {
        const segment: Segment = { startTicks: start + step * ticks, ticks, bytes: bytes[list.length] ?? 0 };
        const [keyframe, checksum, name] = [
          keyframeBytes?.[list.length],
          checksums?.[list.length],
          paths?.[list.length],
        ];
        if (typeof keyframe === "number") segment.keyframeBytes = keyframe;
        if (typeof checksum === "number") segment.checksum = checksum;
        if (name) segment.path = name;
        list.push(segment);
      }
    }
    return list;
  },
  encode(list) {
    const runs: [number, number, number][] = [];
    for (const { startTicks, ticks } of list) {
      const last = runs.at(-1);
      if (last?.[1] === ticks && last[0] + ticks * last[2] === startTicks) last[2]++;
      else runs.push([startTicks, ticks, 1]);
    }
    const column = <Key extends keyof Segment>(key: Key) =>
      list.some((segment) => segment[key] !== undefined) ? list.map((segment) => segment[key] ?? null) : undefined;
    return {
      runs,
      bytes: list.map(({ bytes }) => bytes),
      keyframeBytes: column("keyframeBytes"),
      checksums: column("checksum"),
      paths: column("path"),
    };
  },
});

const xmlName = z.string().regex(/^[\p{L}_][\p{L}\d_.:-]*$/u);
const descriptorElement: z.ZodType<DescriptorElement, DescriptorElement> = z.object({
  name: xmlName,
  attributes: z.record(xmlName, z.string()),
  content: z.union([z.string(), z.lazy(() => z.array(descriptorElement))]),
});
const keyTags = z.array(z.record(z.string().regex(/^[A-Z\d-]+$/), z.string().regex(/^[^\r\n]*$/)));

const protection = z.discriminatedUnion("scheme", [
  z.object({
    scheme: z.literal("aes-128"),
    keys: z.array(z.object({ firstSegment: count, url: z.string(), iv: hex.optional() })),
  }),
  z.object({
    scheme: z.enum(["cenc", "cbcs"]),
    keyId: hex,
    iv: hex.optional(),
    keyUrl: z.string().optional(),
    licenseUrl: z.string().optional(),
    pssh: z.array(z.object({ systemId: hex, box: z.base64(), data: z.base64() })),
    drm: z
      .array(
        z.object({
          systemId: hex,
          dash: z.array(descriptorElement),
          robustness: z.string().optional(),
          hls: z.object({ media: keyTags, master: keyTags }),
        }),
      )
      .optional(),
  }),
]);

const labels = { name: z.string(), language: z.string(), isDefault: z.boolean(), role: z.enum(TRACK_ROLES).optional() };

const rendition = {
  id: path,
  codecs: z.string(),
  timescale: positive,
  initPath: path.optional(),
  segmentPath: path,
  segments,
  firstIndex: count.optional(),
  declaredBitsPerSecond: z.number().positive().optional(),
  carriesMetadata: z.boolean().optional(),
  singleFile: z.object({ initBytes: count, indexBytes: count }).optional(),
  protection: protection.optional(),
};

const video = z.object({
  ...rendition,
  codec: z.enum(VIDEO_CODECS),
  width: positive,
  height: positive,
  pixelAspect: z.object({ width: positive, height: positive }).optional(),
  frameRate: z.object({ frames: z.number().positive(), seconds: z.number().positive() }),
  range: z.enum(["SDR", "PQ", "HLG"]),
  hasOpenGops: z.boolean().optional(),
  dolbyVision: z.object({ codecs: z.string(), brand: z.string() }).optional(),
  captions: z.array(z.object({ ...labels, channel: z.string().regex(/^(CC[1-4]|SERVICE\d\d?)$/) })).optional(),
});

const audio = z.object({
  ...rendition,
  ...labels,
  codec: z.enum(AUDIO_CODECS),
  track: count,
  sampleRate: positive,
  channels: positive,
  atmosComplexity: count.optional(),
});

const text = z.object({
  ...labels,
  id: path,
  path,
  bytes: count,
  startsAtSeconds: seconds.optional(),
  segments: segments.optional(),
  firstIndex: count.optional(),
});

const event = z.discriminatedUnion("kind", [
  z.object({
    kind: z.literal("break"),
    id: z.uint32(),
    startSeconds: seconds,
    durationSeconds: seconds.optional(),
    plannedSeconds: seconds.optional(),
    out: z.base64(),
    in: z.base64().optional(),
  }),
  z.object({ kind: z.literal("id3"), startSeconds: seconds, data: z.base64() }),
]);

const thumbnails = z.object({
  sheetPath: path,
  sheets: count,
  largestSheetBytes: count,
  columns: positive,
  rows: positive,
  tileWidth: positive,
  tileHeight: positive,
  tileSeconds: z.number().positive(),
});

export const periodSchema = z.object({
  video: z.array(video),
  audio: z.array(audio),
  text: z.array(text),
  thumbnails: thumbnails.optional(),
  events: z.array(event).optional(),
  offsetSeconds: seconds.optional(),
  dateMs: z.number().optional(),
  pauses: z.array(z.object({ atSeconds: seconds, seconds: z.number() })).optional(),
});

/**
 * A `Presentation` as JSON: `parse` reads it, and `encode` writes it. Both drop every field that is not listed here.
 * The file that holds it has the version.
 */
export const presentationSchema = z.object({
  periods: z.tuple([periodSchema], periodSchema),
  segmentType: z.enum(["fmp4", "ts"]),
  title: z.string().optional(),
  poster: path.optional(),
  chapters: z.array(z.object({ startSeconds: seconds, endSeconds: seconds, title: z.string() })).optional(),
}) satisfies z.ZodType<Presentation>;

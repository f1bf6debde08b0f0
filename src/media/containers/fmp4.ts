import { BOX_HEADER_BYTES, box, boxHeader, fullBox, NOT_SYNC, TFHD, TRUN } from "./boxes.ts";
import { ascii, type Bytes, concat, uint, zeros } from "./bytes.ts";
import { pictureSize, readSampleEntry, statedPixelAspect } from "./entry-box.ts";
import type { Sample, SampleRun, SegmentBytes, TrackFormat } from "./track.ts";

const TRACK_ID = uint(4, 1);
const ONE_16_16 = uint(4, 0x10000);
const FULL_VOLUME = [1, 0];
const IDENTITY_MATRIX = [0x10000, 0, 0, 0, 0x10000, 0, 0, 0, 0x40000000].flatMap((value) => uint(4, value));
/** This is `und`, packed as three letters of five bits. The manifests state the language. */
const NO_LANGUAGE = [0x55, 0xc4];
const ENABLED_AND_IN_MOVIE = 0x3;
const DATA_IS_IN_THIS_FILE = 0x1;
/** These are values of `sample_depends_on` (ISO 14496-12 §8.8.3.1). */
const DEPENDS_ON_OTHERS = 0x1000000;
const DEPENDS_ON_NONE = 0x2000000;

/** RFC 8216 §3.3 asks for an `iso6` brand, no samples, no duration, and `mvex`. `moovBoxes` go at the end of `moov`. */
export function initSegment(format: TrackFormat, moovBoxes: readonly Uint8Array[] = []): Uint8Array {
  const noDatesOrDuration = concat([zeros(8), uint(4, format.timescale), zeros(4)]);
  const nextTrackId = uint(4, 2);
  const movieFields = [ONE_16_16, FULL_VOLUME, zeros(10), IDENTITY_MATRIX, zeros(24), nextTrackId];
  const handler = ascii(format.kind === "video" ? "vide" : "soun");
  const mdia = box(
    "mdia",
    fullBox("mdhd", 0, 0, noDatesOrDuration, NO_LANGUAGE, zeros(2)),
    fullBox("hdlr", 0, 0, zeros(4), handler, zeros(13)),
    mediaInformation(format),
  );
  return concat([
    box("ftyp", ascii("iso6"), zeros(4), ascii("iso6mp41")),
    box(
      "moov",
      fullBox("mvhd", 0, 0, noDatesOrDuration, ...movieFields),
      box("trak", trackHeader(format), mdia),
      box("mvex", fullBox("trex", 0, 0, TRACK_ID, uint(4, 1), zeros(12))),
      ...moovBoxes,
    ),
  ]);
}

function trackHeader(format: TrackFormat): Uint8Array {
  const isVideo = format.kind === "video";
  const entry = isVideo ? readSampleEntry(format) : undefined;
  const { width, height } = entry ? pictureSize(entry) : { width: 0, height: 0 };
  const [across, down] = (entry && statedPixelAspect(entry)) ?? [1, 1];
  const volume = isVideo ? zeros(2) : FULL_VOLUME;
  const size = [uint(4, Math.round((width * across) / down) * 0x10000), uint(4, height * 0x10000)];
  const fields = [zeros(8), TRACK_ID, zeros(20), volume, zeros(2), IDENTITY_MATRIX, ...size];
  return fullBox("tkhd", 0, ENABLED_AND_IN_MOVIE, ...fields);
}

function mediaInformation({ kind, sampleEntry }: TrackFormat): Uint8Array {
  return box(
    "minf",
    kind === "video" ? fullBox("vmhd", 0, 1, zeros(8)) : fullBox("smhd", 0, 0, zeros(4)),
    box("dinf", fullBox("dref", 0, 0, uint(4, 1), fullBox("url ", 0, DATA_IS_IN_THIS_FILE))),
    box(
      "stbl",
      fullBox("stsd", 0, 0, uint(4, 1), sampleEntry),
      fullBox("stts", 0, 0, zeros(4)),
      fullBox("stsc", 0, 0, zeros(4)),
      fullBox("stsz", 0, 0, zeros(8)),
      fullBox("stco", 0, 0, zeros(4)),
    ),
  );
}

/**
 * One `moof` and its `mdat`. `trafBoxes` gives boxes for the end of `traf`, and is told how far from the start of
 * `moof` they will lie.
 */
export function mediaSegment(run: SampleRun, trafBoxes: (offset: number) => Bytes = () => []): SegmentBytes {
  const { tfhd, trun } = sampleTables(run.samples);
  const mfhd = fullBox("mfhd", 0, 0, uint(4, run.index + 1));
  const tfdt = fullBox("tfdt", 1, 0, uint(8, run.startTicks));
  const extraOffset = 2 * BOX_HEADER_BYTES + mfhd.length + tfhd.length + tfdt.length + trun(0).length;
  const extra = trafBoxes(extraOffset);
  const dataOffset = extraOffset + extra.length + BOX_HEADER_BYTES;
  const data = run.samples.map((sample) => sample.data);
  const dataBytes = data.reduce((total, { length }) => total + length, 0);
  const moof = box("moof", mfhd, box("traf", tfhd, tfdt, trun(dataOffset), extra));
  return {
    bytes: concat([moof, boxHeader("mdat", dataBytes), ...data]),
    keyframeBytes: dataOffset + (data[0]?.length ?? 0),
  };
}

/** Values that all samples share are written once, in `tfhd`. The rest are written for each sample, in `trun`. */
function sampleTables(samples: readonly Sample[]): { tfhd: Uint8Array; trun: (dataOffset: number) => Uint8Array } {
  const isUniform = (values: number[]): boolean => values.every((value) => value === values[0]);
  const flags = samples.map(({ isKeyframe }) => (isKeyframe ? DEPENDS_ON_NONE : DEPENDS_ON_OTHERS | NOT_SYNC));
  const onlyFirstDiffers = !isUniform(flags) && isUniform(flags.slice(1));
  const fields = [
    { name: "ticks", values: samples.map(({ ticks }) => ticks) },
    { name: "size", values: samples.map(({ data }) => data.length) },
    { name: "flags", values: onlyFirstDiffers ? flags.slice(1) : flags },
  ] as const;
  const shared = fields.filter(({ values }) => isUniform(values));
  const columns: { name: keyof typeof TRUN; values: number[] }[] = fields.filter((field) => !shared.includes(field));
  const offsets = samples.map(({ compositionOffset }) => compositionOffset);
  if (offsets.some((offset) => offset !== 0)) columns.push({ name: "composition", values: offsets });

  const rows = new DataView(new ArrayBuffer(4 * columns.length * samples.length));
  for (const [column, { values }] of columns.entries()) {
    for (const [row, value] of values.entries()) rows.setInt32(4 * (row * columns.length + column), value);
  }
  const tfhdFlags = shared.reduce((all, { name }) => all | TFHD[name], TFHD.baseIsMoof);
  const trunFlags = columns.reduce((all, { name }) => all | TRUN[name], onlyFirstDiffers ? TRUN.firstFlags : 0);
  const table = [onlyFirstDiffers ? uint(4, flags[0] ?? 0) : [], new Uint8Array(rows.buffer)];
  return {
    tfhd: fullBox("tfhd", 0, tfhdFlags, TRACK_ID, ...shared.map(({ values }) => uint(4, values[0] ?? 0))),
    // Version 1 makes composition offsets signed.
    trun: (dataOffset) =>
      fullBox("trun", 1, trunFlags | TRUN.dataOffset, uint(4, samples.length), uint(4, dataOffset), ...table),
  };
}

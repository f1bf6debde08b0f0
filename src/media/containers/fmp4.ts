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
const NO_SAMPLE: Sample = { data: zeros(0), ticks: 0, compositionOffset: 0, isKeyframe: false };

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
  const moof = box("moof", mfhd, box("traf", tfhd, tfdt, trun(dataOffset), extra));
  const { samples } = run;
  let dataBytes = 0;
  for (const { data } of samples) dataBytes += data.length;
  // Every byte is written below, and clearing them first would take as long again.
  const bytes = new Uint8Array(Buffer.allocUnsafeSlow(dataOffset + dataBytes).buffer);
  bytes.set(moof);
  bytes.set(boxHeader("mdat", dataBytes), moof.length);
  let at = dataOffset;
  for (const { data } of samples) {
    bytes.set(data, at);
    at += data.length;
  }
  return { bytes, keyframeBytes: dataOffset + (samples[0]?.data.length ?? 0) };
}

function flagsOf({ isKeyframe }: Sample): number {
  return isKeyframe ? DEPENDS_ON_NONE : DEPENDS_ON_OTHERS | NOT_SYNC;
}

/** The flags of `trun` for the values that differ between the samples. The first may have flags of its own. */
function varyingFields(samples: readonly Sample[], first: Sample, last: Sample): number {
  let varying = 0;
  for (let index = 0; index < samples.length; index++) {
    const sample = samples[index] ?? first;
    if (sample.ticks !== first.ticks) varying |= TRUN.ticks;
    if (sample.data.length !== first.data.length) varying |= TRUN.size;
    if (sample.isKeyframe !== last.isKeyframe && index > 0) varying |= TRUN.flags;
    if (sample.compositionOffset !== 0) varying |= TRUN.composition;
  }
  return varying & TRUN.flags || first.isKeyframe === last.isKeyframe ? varying : varying | TRUN.firstFlags;
}

function sampleRows(samples: readonly Sample[], varying: number): Uint8Array {
  const rows = new DataView(new ArrayBuffer(16 * samples.length));
  let at = 0;
  const put = (value: number): void => {
    rows.setInt32(at, value);
    at += 4;
  };
  for (const sample of samples) {
    if (varying & TRUN.ticks) put(sample.ticks);
    if (varying & TRUN.size) put(sample.data.length);
    if (varying & TRUN.flags) put(flagsOf(sample));
    if (varying & TRUN.composition) put(sample.compositionOffset);
  }
  return new Uint8Array(rows.buffer, 0, at);
}

/** Values that all samples share are written once, in `tfhd`. The rest are written for each sample, in `trun`. */
function sampleTables(samples: readonly Sample[]): { tfhd: Uint8Array; trun: (dataOffset: number) => Uint8Array } {
  const [first = NO_SAMPLE, last = first] = [samples[0], samples.at(-1)];
  const varying = varyingFields(samples, first, last);
  const values = { ticks: first.ticks, size: first.data.length, flags: flagsOf(last) };
  const shared = (["ticks", "size", "flags"] as const).filter((name) => !(varying & TRUN[name]));
  const tfhdFlags = shared.reduce((all, name) => all | TFHD[name], TFHD.baseIsMoof);
  const table = [varying & TRUN.firstFlags ? uint(4, flagsOf(first)) : [], sampleRows(samples, varying)];
  return {
    tfhd: fullBox("tfhd", 0, tfhdFlags, TRACK_ID, ...shared.map((name) => uint(4, values[name]))),
    // Version 1 makes composition offsets signed.
    trun: (dataOffset) =>
      fullBox("trun", 1, varying | TRUN.dataOffset, uint(4, samples.length), uint(4, dataOffset), ...table),
  };
}

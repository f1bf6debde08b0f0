import type { Size } from "../../sizes.ts";
import { ByteReader } from "../bytes.ts";
import { FIELD_BYTES } from "../entry-box.ts";
import { FileBoxes, named } from "./file-boxes.ts";
import type { Edges, PictureLayout, ReadAt } from "./layout.ts";
import { projectionOf, readSphericalBox, readStereoBox } from "./spherical.ts";

/** Reads the layout of an MP4 or QuickTime file's track, counted from 0. */
export async function readMp4Layout(read: ReadAt, track: number, stored: Size): Promise<PictureLayout> {
  const boxes = new FileBoxes(read);
  const moov = await boxes.inside(named(await boxes.top("moov"), "moov"));
  const trak = await boxes.inside(moov.filter(({ type }) => type === "trak")[track]);
  const entry = await boxes.inside(await boxes.entryOf(trak), FIELD_BYTES.video);
  const [tkhd, uuid, clap, pasp, st3d, sv3d] = await Promise.all([
    ...["tkhd", "uuid"].map((type) => boxes.body(named(trak, type))),
    ...["clap", "pasp", "st3d", "sv3d"].map((type) => boxes.body(named(entry, type))),
  ]);
  const older = readSphericalXml(uuid?.toString() ?? "");
  return {
    crop: clap && cleanAperture(clap, stored),
    displayAspect: tkhd && ratio(tkhd.subarray(-8)),
    pixelAspect: pasp && ratio(pasp),
    stereo: st3d ? readStereoBox(st3d) : older.stereo,
    projection: sv3d ? readSphericalBox(sv3d) : older.projection,
  };
}

function ratio(bytes: Uint8Array): number | undefined {
  const reader = new ByteReader(bytes);
  const value = reader.uint(4) / reader.uint(4);
  return value > 0 && Number.isFinite(value) ? value : undefined;
}

/** ISO 14496-12 §12.1.4: four fractions give the aperture's size, and how far its centre is from the picture's. */
function cleanAperture(clap: Uint8Array, stored: Size): Edges {
  const reader = new ByteReader(clap);
  const next = (): number => reader.int32() / reader.uint(4);
  const [width, height, across, down] = [Math.round(next()), Math.round(next()), next(), next()];
  const left = Math.floor((stored.width - width) / 2 + across);
  const top = Math.floor((stored.height - height) / 2 + down);
  return { left, top, right: stored.width - width - left, bottom: stored.height - height - top };
}

/** Spherical Video V1 is XML in a `uuid` box, and knows only one projection. */
function readSphericalXml(text: string): PictureLayout {
  if (!/<GSpherical:Spherical>\s*true/i.test(text)) return {};
  const mode = /<GSpherical:StereoMode>\s*(left-right|top-bottom)/i.exec(text)?.[1]?.toLowerCase();
  return {
    projection: projectionOf("equirectangular"),
    stereo: mode ? { packing: mode === "top-bottom" ? mode : "side-by-side", isRightFirst: false } : undefined,
  };
}

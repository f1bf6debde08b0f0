import type { Edges, PictureLayout, ReadAt, Stereo } from "../../media/containers/layout/layout.ts";
import { readMatroskaLayout } from "../../media/containers/layout/matroska.ts";
import { readMp4Layout } from "../../media/containers/layout/mp4.ts";
import type { Size } from "../../media/sizes.ts";
import { readHeaders } from "../container-facts.ts";
import type { ListedStream } from "../listing.ts";
import type { VideoStreamInfo } from "./video-stream-info.ts";

// No single view is wider or narrower than these, so a display size beyond them is that of both views together.
const WIDEST_VIEW = 2.5;
const NARROWEST_VIEW = 1.25;

/** Reads the container itself, because ffmpeg before 7.1 reports no crop, and none reports a whole projection. */
export async function readLayout(path: string, format: string, stream: ListedStream): Promise<PictureLayout> {
  if (format !== "mov" && format !== "matroska") return {};
  const reader = (read: ReadAt): Promise<PictureLayout> =>
    format === "mov" ? readMp4Layout(read, stream.index, storedSize(stream)) : readMatroskaLayout(read, stream.index);
  return (await readHeaders(path, reader)) ?? {};
}

/** Gives the picture the crop, pixel shape, stereo mode and projection that its container states. */
export function withLayout(picture: VideoStreamInfo, layout: PictureLayout, stream: ListedStream): VideoStreamInfo {
  const stored = storedSize(stream);
  const { stereo = picture.stereo, projection } = layout;
  const crop = layout.crop && isUsable(layout.crop, stored) ? layout.crop : undefined;
  if (!crop && !stereo) return projection ? { ...picture, projection } : picture;

  const visible = crop ? within(stored, crop) : stored;
  const isOfContainer = crop !== undefined || layout.stereo !== undefined;
  const stated = isOfContainer ? statedPixelAspect(layout, stored, visible) : (stream.pixelAspect ?? 1);
  const aspect = stereo ? stereoPixelAspect(stereo, visible, stated, projection !== undefined) : stated;
  const shaped = {
    ...picture,
    stereo,
    projection,
    isCropped: crop && true,
    pixelAspect: picture.isSideways ? 1 / aspect : aspect,
  };
  const edges = crop && turned(crop, stream.rotation ?? 0);
  // From 7.1 on, ffmpeg has cropped the frames already.
  const isWhole = picture.width * picture.height === stored.width * stored.height;
  return edges && isWhole
    ? cropped(shaped, { x: edges.left, y: edges.top, ...within(picture, edges) })
    : cropped(shaped, { x: 0, y: 0, width: picture.width, height: picture.height });
}

/** Narrows a picture to a part of what it shows now. */
export function cropped(
  picture: VideoStreamInfo,
  { x, y, width, height }: Size & { x: number; y: number },
): VideoStreamInfo {
  const { crop = { x: 0, y: 0, fromWidth: picture.width, fromHeight: picture.height } } = picture;
  return { ...picture, width, height, crop: { ...crop, x: crop.x + x, y: crop.y + y } };
}

function storedSize({ width = 0, height = 0 }: ListedStream): Size {
  return { width, height };
}

function within({ width, height }: Size, { top, right, bottom, left }: Edges): Size {
  return { width: width - left - right, height: height - top - bottom };
}

function isUsable(crop: Edges, stored: Size): boolean {
  const { width, height } = within(stored, crop);
  const edges = Object.values(crop);
  return edges.every((edge) => edge >= 0) && edges.some((edge) => edge > 0) && width >= 2 && height >= 2;
}

function turned(edges: Edges, degreesAnticlockwise: number): Edges {
  let { top, right, bottom, left } = edges;
  for (let turns = (Math.round(degreesAnticlockwise / 90) + 4) % 4; turns > 0; turns--)
    [top, right, bottom, left] = [right, bottom, left, top];
  return { top, right, bottom, left };
}

function statedPixelAspect({ pixelAspect, displayAspect }: PictureLayout, stored: Size, visible: Size): number {
  if (pixelAspect) return pixelAspect;
  // The display size applies after the crop, but tools that add a crop often leave it at the stored size.
  if (!displayAspect || Math.abs((displayAspect * stored.height) / stored.width - 1) < 0.001) return 1;
  return (displayAspect * visible.height) / visible.width;
}

/** Muxers disagree on whether the display size is that of one view or of both, so the likelier shape decides. */
function stereoPixelAspect({ packing }: Stereo, frame: Size, stated: number, isSpherical: boolean): number {
  if (isSpherical) return 1;
  const shown = (stated * frame.width) / frame.height;
  const ofOneView = packing === "side-by-side" ? stated * 2 : stated / 2;
  if (Math.abs(ofOneView - 1) < 0.01) return 1;
  return (packing === "side-by-side" ? shown > WIDEST_VIEW : shown < NARROWEST_VIEW) ? stated : ofOneView;
}

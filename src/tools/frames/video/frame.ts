import { ReelpackError } from "../../../core/errors.ts";

export const PIXEL_FORMATS = ["rgb24", "bgr24", "rgba", "gray8", "yuv420p"] as const;
export const LONGEST_SIDE = 16_384;

export type PixelFormat = (typeof PIXEL_FORMATS)[number];
export type ColorMatrix = "bt601" | "bt709";

export interface PictureShape {
  width: number;
  height: number;
  pixelFormat: PixelFormat;
  /** Only for `yuv420p`, whose range is always 16 to 235. Default: `bt709` above standard definition. */
  colorMatrix?: ColorMatrix;
}

/** Pixels in rows from the top left, with no padding. `yuv420p` is the Y plane, then U, then V. */
export interface Picture extends PictureShape {
  data: Uint8Array;
}

export interface VideoFrame extends Picture {
  /** When it is shown, in seconds on the file's own clock. */
  time: number;
}

/** The letters of the channels, in the order of the bytes. */
export const CHANNELS = { rgb24: "rgb", bgr24: "bgr", rgba: "rgba", gray8: "y" } as const;

export function pictureBytes({ width, height, pixelFormat }: PictureShape): number {
  if (pixelFormat !== "yuv420p") return width * height * CHANNELS[pixelFormat].length;
  // The last column and row of an odd size have colour samples of their own.
  return width * height + 2 * Math.ceil(width / 2) * Math.ceil(height / 2);
}

/** What players assume of a video that does not say. */
export function usualMatrix({ width = 0, height = 0 }: { width?: number; height?: number }): ColorMatrix {
  return Math.max(width, height) >= 1280 || Math.min(width, height) > 576 ? "bt709" : "bt601";
}

export function ffmpegPixelFormat(pixelFormat: PixelFormat): string {
  return pixelFormat === "gray8" ? "gray" : pixelFormat;
}

export function describeShape({ width, height, pixelFormat }: PictureShape): string {
  return `${width}x${height} ${pixelFormat}`;
}

export function checkShape(shape: PictureShape, name: string): void {
  const isSide = (side: number): boolean => Number.isInteger(side) && side >= 1 && side <= LONGEST_SIDE;
  if (shape && isSide(shape.width) && isSide(shape.height) && PIXEL_FORMATS.includes(shape.pixelFormat)) return;
  const message = `${name} needs a whole width and height from 1 to ${LONGEST_SIDE}, and a pixelFormat (${PIXEL_FORMATS.join(", ")}).`;
  throw new ReelpackError("invalid-frame", message);
}

export function checkPicture(picture: Picture, name: string): void {
  checkShape(picture, name);
  if (!(picture.data instanceof Uint8Array)) {
    throw new ReelpackError("invalid-frame", `${name} needs its data in a Uint8Array. Convert floats with fromFloats.`);
  }
  if (picture.data.length !== pictureBytes(picture)) {
    const message = `${name} has ${picture.data.length} bytes, but ${describeShape(picture)} takes ${pictureBytes(picture)}. Check its size and pixel format.`;
    throw new ReelpackError("invalid-frame", message);
  }
}

export function rawInputArgs({ width, height, pixelFormat }: PictureShape, frameRate: number): string[] {
  const shape = ["-pixel_format", ffmpegPixelFormat(pixelFormat), "-video_size", `${width}x${height}`];
  return ["-f", "rawvideo", ...shape, "-framerate", `${frameRate}`, "-i", "pipe:0"];
}

import type { VideoDetails } from "../../media/presentation.ts";

/** The size on a screen with square pixels. */
export function displaySize({ width, height, pixelAspect }: VideoDetails): { width: number; height: number } {
  return { width: pixelAspect ? Math.round((width * pixelAspect.width) / pixelAspect.height) : width, height };
}

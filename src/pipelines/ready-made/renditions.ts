import { keyOf } from "../../core/hash.ts";
import { type CutTrack, type Picture, readRun } from "../../ffmpeg/copy/copy.ts";
import type { InbandCaptions } from "../../media/presentation.ts";
import type { TrackSpec } from "../../packager/packager.ts";
import type { StillSource } from "../stills.ts";
import type { Layout } from "./layout.ts";

export interface Rendition {
  spec: TrackSpec;
  cut: CutTrack;
  picture?: Picture;
  isEncoded?: boolean;
}

/** Names a period's renditions, and describes them for the packager. `identity` changes with the inputs and options. */
export function renditionsOf(
  layout: Layout,
  captions: InbandCaptions[],
  identity: string,
  period: number,
): Rendition[] {
  const { part, cuts } = layout;
  const ids = new Set<string>();
  const common = (stem: string, { track, boundaries, originTicks, endTicks }: CutTrack) => {
    let id = stem;
    for (let copy = 2; ids.has(id); copy++) id = `${stem}-${copy}`;
    ids.add(id);
    const bytes = track.samples.totalBytes();
    return {
      id,
      period,
      contentKey: keyOf(identity, period, id, ids.size, part, cuts, boundaries, originTicks, endTicks, bytes, captions),
      segmentCount: boundaries.length - 1,
      nominalBitsPerSecond: Math.round((8 * bytes) / part.durationSeconds),
    };
  };
  const video = layout.video.map(({ cut, scanned }): Rendition => {
    const { picture, entryPoints, hasCaptions } = scanned;
    const { displayWidth: _, colour, isInterlaced, isRangeGuessed, ...details } = picture;
    const starts = new Set(cut.boundaries);
    const keepsCaptions = hasCaptions && captions.length > 0;
    const spec: TrackSpec = {
      kind: "video",
      ...common(`${picture.codec}-${Math.min(picture.width, picture.height)}p`, cut),
      ...details,
      ...(entryPoints.some(({ index, isOpen }) => isOpen && starts.has(index)) && { hasOpenGops: true }),
      ...(keepsCaptions && { captions }),
      // Captions that the manifests do not list are taken out.
      keepsSamples: keepsCaptions || !hasCaptions,
    };
    return { spec, cut, picture };
  });
  const audio = layout.audio.map(({ cut, details, isEncoded }): Rendition => {
    const spec: TrackSpec = { kind: "audio", ...common(`audio-${details.track}-${details.codec}`, cut), ...details };
    return { spec, cut, isEncoded };
  });
  return [...video, ...audio];
}

export function stillSources(renditions: readonly Rendition[], { cuts, part }: Layout): StillSource[] {
  return renditions.flatMap(({ spec, cut, picture }) => {
    if (!picture) return [];
    const { codec, displayWidth, height, colour } = picture;
    return {
      key: spec.contentKey,
      codec,
      width: displayWidth + (displayWidth % 2),
      height,
      colour,
      boundarySeconds: [...cuts, part.durationSeconds],
      readRun: async (index: number) => readRun(cut, index),
    };
  });
}

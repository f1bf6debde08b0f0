import { basename } from "node:path";
import { chooseMixes } from "../../../ffmpeg/audio/choose.ts";
import { measureAudio } from "../../../ffmpeg/audio/measure.ts";
import { listedTracks } from "../../../ffmpeg/audio/source-tracks.ts";
import { listStreams } from "../../../ffmpeg/listing.ts";
import type { RepackageContext } from "../context.ts";
import type { InputAudio } from "../pieces.ts";

/** Takes the tracks of one file as `package` does: without silent spares, and with those that play together mixed. */
export async function arrangeAudio(found: readonly InputAudio[], context: RepackageContext): Promise<InputAudio[]> {
  const [{ path, name } = { path: "", name: "" }] = found.map(({ file }) => file);
  const tools = await context.tools();
  const listing = await listStreams(tools, path, name);
  const tracks = listedTracks(listing, await measureAudio(tools, { path, listing }));
  // Its warnings advise options for encoding, which do not apply here.
  const mixes = chooseMixes(tracks, { isMxf: listing.format === "mxf" }, () => {});
  const subject = (numbers: readonly number[]): string =>
    `Audio track${numbers.length > 1 ? "s" : ""} ${numbers.join(", ")} of ${basename(name)}`;
  const spare = tracks.filter((track) => !mixes.some((mix) => mix.tracks.includes(track))).map(({ number }) => number);
  if (spare.length > 0)
    context.warn("track-left-out", `${subject(spare)}: silent, and left out. --audio-tracks chooses what to keep.`);
  return mixes.flatMap((mix) => {
    const audio = found.find(({ index }) => index === mix.tracks[0].index);
    if (!audio || mix.tracks.length === 1) return audio ?? [];
    const joined = subject(mix.tracks.map(({ number }) => number));
    context.warn("audio-arranged", `${joined} play together, and are encoded as one. --audio-tracks keeps them apart.`);
    return { ...audio, labels: { ...audio.labels, title: undefined }, track: undefined, mix };
  });
}

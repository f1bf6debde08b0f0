// Version 1 of live.json lists no segments. They are found by their names and sizes, and described by their init segments.
import { z } from "zod";
import { describeFormat } from "../../media/containers/sample-entry.ts";
import { Grid } from "../../media/live/grid.ts";
import { numbered, type Period, type Protection } from "../../media/presentation.ts";
import { readInit } from "../open/fragments.ts";
import type { DirectAccess } from "../publish/publisher.ts";
import type { Take } from "./takes.ts";

const formatSchema = z.object({ frameRate: z.object({ frames: z.int().positive(), seconds: z.int().positive() }) });
const AUDIO = { codec: "aac", track: 1, name: "Audio", language: "und", isDefault: true } as const;

/**
 * Gives no take if the stream never had a manifest. `protectionOf` is the present run's, and `hasSameKey` says whether
 * the stored segments were encrypted that way.
 */
export async function readVersion1(
  format: unknown,
  direct: DirectAccess,
  protectionOf: (id: string) => Protection | undefined,
): Promise<{ takes: Take[]; hasSameKey: boolean }> {
  const sizes = direct.leftovers();
  const paths = [...sizes.keys()];
  const manifestPath = paths.find((path) => path.endsWith("-live.m3u8")) ?? paths.find((path) => path.endsWith(".mpd"));
  const manifest = manifestPath ? Buffer.from((await direct.read(manifestPath)) ?? []).toString() : "";
  const frameRate = formatSchema.safeParse(format).data?.frameRate;
  const segmentSeconds = Number(/(?:#EXTINF:|minBufferTime="PT)([\d.]+)/.exec(manifest)?.[1]);
  if (!frameRate || !segmentSeconds) return { takes: [], hasSameKey: true };
  const grid = new Grid(frameRate, segmentSeconds);

  const indexesOf = (stem: string): number[] =>
    paths.flatMap((path) =>
      path.startsWith(stem) && path.endsWith(".m4s") ? Number.parseInt(path.slice(stem.length), 10) - 1 : [],
    );
  const stems = paths.flatMap((path) => (path.endsWith("-init.mp4") ? path.slice(0, -"init.mp4".length) : []));
  // Segments went up in order, so only the newest can be missing from some tracks.
  const end = Math.min(...stems.map((stem) => indexesOf(stem).reduce((last, index) => Math.max(last, index + 1), 0)));
  let firstIndex = end;
  while (firstIndex > 0 && stems.every((stem) => sizes.has(`${stem}${firstIndex}.m4s`))) firstIndex--;
  if (stems.length === 0 || firstIndex === end) return { takes: [], hasSameKey: true };

  const period: Period = { video: [], audio: [], text: [] };
  let hasSameKey = true;
  for (const stem of stems) {
    const [id = "", initPath, segmentPath] = [stem.split("/")[0], `${stem}init.mp4`, `${stem}$Number$.m4s`];
    const [track] = readInit((await direct.read(initPath)) ?? new Uint8Array()).tracks;
    if (!track?.format) continue;
    const { kind } = track.format;
    const { timescale, unitTicks } = grid.clockOf(kind);
    const ticksAt = (index: number): number => grid.unitAt(kind, grid.frameAt(index)) * unitTicks;
    const segments = Array.from({ length: end - firstIndex }, (_, position) => {
      const index = firstIndex + position;
      const bytes = sizes.get(numbered(segmentPath, index)) ?? 0;
      return { startTicks: ticksAt(index), ticks: ticksAt(index + 1) - ticksAt(index), bytes };
    });
    const protection = protectionOf(id);
    const storedKey = track.encryption?.keyId ?? /METHOD=AES-128,URI="(.*?)"/.exec(manifest)?.[1];
    const key = protection?.scheme === "aes-128" ? protection.keys[0]?.url : protection?.keyId;
    hasSameKey &&= decodeURI(storedKey ?? "") === decodeURI(key ?? "");
    const { codecs, width = 0, height = 0, sampleRate = 0, channels = 0 } = describeFormat(track.format);
    const rendition = { id, codecs, timescale, initPath, segmentPath, segments, firstIndex, protection };
    if (kind === "audio") period.audio.push({ ...rendition, ...AUDIO, sampleRate, channels });
    else period.video.push({ ...rendition, codec: "h264", width, height, frameRate, range: "SDR" });
  }
  period.video.sort((a, b) => b.height - a.height);
  return { takes: [{ period, cues: {} }], hasSameKey };
}

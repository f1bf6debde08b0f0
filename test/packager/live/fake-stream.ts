import { setImmediate as turn } from "node:timers/promises";
import { Parser } from "m3u8-parser";
import { expect, onTestFinished } from "vitest";
import { ReelpackError } from "../../../src/core/errors.ts";
import { resolveSettings } from "../../../src/core/options/settings.ts";
import { box } from "../../../src/media/containers/boxes.ts";
import { Grid } from "../../../src/media/live/grid.ts";
import { openLivePackager } from "../../../src/packager/live/packager.ts";
import { scratch } from "../../support/scratch.ts";

export const START_MS = Date.parse("2030-01-01T00:00:00Z");
const fields = Buffer.alloc(78);
fields.writeUInt32BE((160 << 16) | 90, 24);
const FORMAT = {
  kind: "video",
  timescale: 1,
  sampleEntry: box("avc1", fields, box("avcC", [1, 100, 0, 10, 255, 224, 0])),
};
export const track = (id) => ({
  kind: "video",
  id,
  contentKey: "",
  peakBitsPerSecond: 100_000,
  codec: "h264",
  width: 160,
  height: 90,
  frameRate: { frames: 4, seconds: 1 },
  range: "SDR",
});

/** A destination in memory. It notes any manifest that arrives before a segment that it lists. */
export function memory() {
  const shown = new Set();
  const destination = {
    files: new Map(),
    faults: [],
    gate: undefined,
    address: (path) => `memory:${path}`,
    async put(path, bytes) {
      await destination.gate;
      if (destination.refuses?.(path)) throw new ReelpackError("access-denied", "The destination is down.");
      if (String(bytes).includes("<SegmentTimeline/>")) destination.faults.push(`${path} lists no segment`);
      if (shown.has(path)) destination.faults.push(`${path} is written again after it was listed`);
      for (const name of (path.endsWith(".m3u8") && String(bytes).match(/^\w+-\d+\.m4s$/gm)) || []) {
        const listed = `${path.split("/")[0]}/${name}`;
        if (!destination.files.has(listed)) destination.faults.push(`${name} is listed early`);
        shown.add(listed);
      }
      destination.files.set(path, Buffer.from(bytes));
    },
    get: async (path) => destination.files.get(path),
    list: () => [...destination.files].map(([path, { length }]) => ({ path, size: length })),
    delete: async (path) => void destination.files.delete(path),
    named: (pattern) => [...destination.files.keys()].filter((path) => pattern.test(path)),
    playlist: () => parsed(destination.files.get(destination.named(/^high.*-live\.m3u8/)[0])),
  };
  onTestFinished(() => expect(destination.faults).toEqual([]));
  return destination;
}

export function parsed(bytes) {
  const parser = new Parser();
  parser.push(String(bytes));
  parser.end();
  return parser.manifest;
}

/** Two rungs of four frames a second, in segments of two seconds. Each frame has the number `run` in it. */
export async function open(
  destination,
  { partSeconds, run = 0, contentKey = "", jobKey = "job", isClosing, ...live } = {},
) {
  const warnings = [];
  const packager = await openLivePackager(destination, {
    settings: { ...(await resolveSettings({})), windowSeconds: 20, record: false, ...live },
    jobKey,
    isClosing,
    signal: new AbortController().signal,
    stateFolder: scratch(),
    onWarning: (_code, message) => warnings.push(message),
  });
  onTestFinished(() => packager[Symbol.asyncDispose]());
  const grid = new Grid({ frames: 4, seconds: 1 }, 2, partSeconds);
  if (packager.hasEnded) return { packager };
  const tracks = ["high", "low"].map((id) => ({ ...track(id), contentKey }));
  let frame = grid.frameAt(await packager.start({ format: "stored", grid, tracks }));
  // Each run starts a minute after the one before it has stopped.
  packager.setClock(START_MS + run * 60_000);
  const play = async (seconds) => {
    for (let left = seconds * 4; left > 0; left--, frame++) {
      const sample = { data: Buffer.of(0, 0, 0, 3, 1, frame, run), isKeyframe: grid.placeInSegment(frame) === 0 };
      for (const id of ["high", "low"]) packager.addSample(id, FORMAT, sample);
      if (frame % 8 === 7) await turn();
    }
    await turn();
  };
  const ask = (address, onLeave = () => {}) => {
    const [path, query] = address.split("?");
    return packager.origin().answer(path, new URLSearchParams(query), onLeave);
  };
  const playlistPath = async () =>
    parsed((await ask("master.m3u8")).body).playlists.find(({ uri }) => uri.startsWith("high")).uri;
  return { packager, grid, warnings, play, ask, playlistPath };
}

export const isPending = (promise) => Promise.race([promise.then(() => false), turn(true)]);

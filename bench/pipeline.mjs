// Measures what the pipeline itself costs and saves, on the 1080p source.
import { linkSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { handWritten, rungsFor, x264 } from "./peers.mjs";
import { CLI, describeClip, execute, ffmpeg, reelpack, row, serving, timed } from "./processes.mjs";

const FIXTURE = fileURLToPath(new URL("../fixtures/clip.mp4", import.meta.url));
const PLAYBACK_ROUNDS = 5;

const shown = (...runs) => runs.map(({ seconds }) => `${seconds.toFixed(2)} s`).join(" against ");

export async function measure({ source, scratch, quick, baseline, parts }) {
  const [short, minute] = quick ? [2, 4] : [10, 60];
  const all = {
    start: async () => [await startUp()],
    short: async () => [await againstA("the 6 s fixture", FIXTURE, 1, scratch)],
    hdr: async () => [await againstA("1080p HLG", await asHlg(await source(short), scratch), 0.5, scratch)],
    folder: async () => [await upToDateFolder(await source(short), quick ? 4 : 200, scratch)],
    manual: async () => [await manualLadder(await describeClip(await source(minute)), scratch)],
    lengths: () => lengths(source, scratch, short),
    reuse: async () => reuse(await describeClip(await source(minute / 2)), scratch),
    playback: () => playback({ source, scratch, baseline }, short, minute * 10),
  };
  const rows = [];
  for (const part of parts ?? Object.keys(all)) {
    if (!all[part]) throw new Error(`There is no part ${part}. Choose from ${Object.keys(all).join(", ")}`);
    rows.push(...(await all[part]()));
  }
  return rows;
}

async function againstA(name, path, limit, scratch) {
  const clip = await describeClip(path);
  const peer = await timed(() => handWritten(clip, scratch()));
  const ours = await reelpack(path, scratch());
  return row(`${name}: time`, ours.seconds / peer.seconds, "x A", "<=", limit, shown(ours, peer));
}

/** The picture as a phone records it: 10-bit HEVC that is labelled HLG. A does no tone mapping. */
async function asHlg(path, scratch) {
  const hlg = join(scratch(), "hlg.mp4");
  const tags = "setparams=colorspace=bt2020nc:color_primaries=bt2020:color_trc=arib-std-b67";
  const encode = ["-c:v", "libx265", "-preset", "ultrafast", "-b:v", "8M", "-g", "30", "-c:a", "copy"];
  await ffmpeg(["-i", path, "-vf", `format=yuv420p10le,${tags}`, ...encode, hlg]);
  return hlg;
}

/** The files are as large as the source, and only a moment of each is packaged, so that the first run is short. */
async function upToDateFolder(path, count, scratch) {
  const [videos, folder] = [scratch(), scratch()];
  for (let number = 1; number <= count; number++) linkSync(path, join(videos, `${number}.mp4`));
  const run = () => reelpack(videos, folder, ["--duration", "0.2", "--heights", "144"]);
  await run();
  const { result, cpuSeconds } = await run();
  if (result.packages.some(({ status }) => status !== "up-to-date")) throw new Error("A package was made again");
  return row(`a folder of ${count} that is up to date`, cpuSeconds, "s of CPU", "<=", 3);
}

async function manualLadder(clip, scratch) {
  const peer = await timed(() => handWritten(clip, scratch()));
  const manual = rungsFor(clip).flatMap(({ width, height, kilobits }) => [
    "--rendition",
    `${width}x${height}@${kilobits}k`,
  ]);
  const same = await reelpack(clip.path, scratch(), [...manual, "--encoder-option", "preset=medium"]);
  return row(
    "A's ladder, preset and bitrates: time",
    same.seconds / peer.seconds,
    "x A",
    "<=",
    0.95,
    shown(same, peer),
  );
}

/** A's time for the long video is scaled up from its time for a short one. */
async function playback({ source, scratch, baseline }, shortSeconds, longSeconds) {
  const clip = await describeClip(await source(shortSeconds));
  const peerSeconds = ((await timed(() => handWritten(clip, scratch()))).seconds * longSeconds) / shortSeconds;
  const path = await source(longSeconds);
  const [ours, earlier] = [[], []];
  // A run is short and varies by a third, so the two take turns and the median of each counts.
  for (let round = 0; round < PLAYBACK_ROUNDS; round++) {
    if (baseline) earlier.push(await whilePackaging(path, peerSeconds, scratch, baseline));
    ours.push(await whilePackaging(path, peerSeconds, scratch));
  }
  const medians = ([first = [], ...others]) =>
    first.map(
      (_, index) => [first, ...others].map((rows) => rows[index]).sort((a, b) => a.value - b.value)[others.length >> 1],
    );
  return [...medians(ours), ...medians(earlier).map((each) => ({ ...each, name: `${each.name}, baseline` }))];
}

async function startUp() {
  const quickest = async (args) => {
    const runs = [];
    for (let round = 0; round < 9; round++) runs.push((await timed(() => execute(process.execPath, args))).seconds);
    return Math.min(...runs);
  };
  return row(
    "--help, over bare Node",
    (await quickest([CLI, "--help"])) - (await quickest(["-e", ""])),
    "s",
    "<=",
    0.1,
    "best of 9",
  );
}

async function lengths(source, scratch, seconds) {
  const short = await reelpack(await source(seconds), scratch());
  const long = await reelpack(await source(seconds * 10), scratch());
  const megabytes = `${long.ownMegabytes.toFixed(0)} MB against ${short.ownMegabytes.toFixed(0)} MB`;
  return [
    row(
      "own share of a long job's CPU time",
      (100 * long.ownCpuSeconds) / long.cpuSeconds,
      "%",
      "<=",
      3,
      `${long.ownCpuSeconds.toFixed(1)} of ${long.cpuSeconds.toFixed(0)} s`,
    ),
    row("cores busy, long job", 100 * long.busyShare, "%", ">=", 95, `${seconds * 10} s of video`),
    row("cores busy, short clip", 100 * short.busyShare, "%", ">=", 85, `${seconds} s of video in ${shown(short)}`),
    row("ten times the length: time", long.seconds / short.seconds, "x", "<=", 10.5, shown(long, short)),
    row("ten times the length: memory", long.ownMegabytes / short.ownMegabytes, "x", "<=", 1.1, megabytes),
    row("own memory", Math.max(long.ownMegabytes, short.ownMegabytes), "MB", "<=", 200, "peak resident size"),
  ];
}

async function reuse(clip, scratch) {
  // This is what a video editor exports for the web: H.264 at a streaming bitrate, with regular closed GOPs.
  const fit = join(scratch(), "fit.mp4");
  await ffmpeg(["-i", clip.path, ...x264(clip, "veryfast"), "-crf", "20", "-c:a", "copy", fit]);
  const shared = ["--work-dir", scratch(), "--no-passthrough", "--keep-clear-chunks"];
  const first = await reelpack(fit, scratch(), shared);
  const passed = await reelpack(fit, scratch(), ["--passthrough"]);
  if (passed.result.renditions[0].encoder !== "copy") throw new Error(passed.result.warnings.join());
  const rows = [row("--passthrough: time", passed.seconds / first.seconds, "x", "<=", 0.6, shown(passed, first))];
  const changes = {
    destination: [],
    format: ["--segment-type", "ts"],
    key: ["--key-url", "key", "--key-file", join(scratch(), "key")],
  };
  for (const [what, args] of Object.entries(changes)) {
    const again = await reelpack(fit, scratch(), [...shared, ...args]);
    rows.push(
      row(`again with a new ${what}: time`, again.seconds / first.seconds, "x", "<=", 0.05, shown(again, first)),
    );
  }
  const heights = first.result.renditions.flatMap(({ height }) => height ?? []);
  const added = await reelpack(fit, scratch(), [...shared, "--verbose", "--heights", [...heights, 144].join()]);
  const encoded = Math.max(...added.stderr.split("\n").map((command) => command.match(/-map '\[rung/g)?.length ?? 0));
  return [...rows, row("adding one rung: rungs encoded", encoded, "", "<=", 1, shown(added, first))];
}

/** Times `reelpack preview` from its start until a player could show a picture, and then times two distant seeks. */
async function whilePackaging(path, peerSeconds, scratch, cli) {
  const started = performance.now();
  const server = await serving(["preview", path, "--work-dir", scratch(), "--port", "0"], cli);
  const get = async (url) => {
    for (let tries = 0; tries < 500; tries++, await sleep(20)) {
      const response = await fetch(url);
      if (response.ok) return Buffer.from(await response.arrayBuffer()).toString("latin1");
    }
    throw new Error(`${url} never came`);
  };
  const open = async (url) => {
    const text = await get(url);
    const [init, ...segments] = Array.from(
      text.matchAll(/^#EXT-X-MAP:URI="(.+)"|^(\w.*)$/gm),
      (match) => new URL(match[1] ?? match[2], url),
    );
    return (share) => Promise.all([get(init), get(segments[Math.floor(segments.length * share)])]);
  };
  try {
    const address = new URL("master.m3u8", server.url);
    const master = await get(address);
    const rungs = Array.from(master.matchAll(/RESOLUTION=(\d+).*\n(.+)/g))
      .sort((a, b) => a[1] - b[1])
      .map((match) => match[2]);
    const lists = [rungs[0], rungs.at(-1), master.match(/TYPE=AUDIO.*URI="(.+?)"/)[1]];
    const [lowest, top, sound] = await Promise.all(lists.map((list) => open(new URL(list, address))));
    await Promise.all([lowest(0), sound(0)]);
    const seconds = (performance.now() - started) / 1000;
    await sound(0.95);
    const [low, high] = [await timed(() => lowest(0.7)), await timed(() => top(0.9))];
    return [
      row(
        "first playback",
        seconds / peerSeconds,
        "x A",
        "<=",
        0.004,
        `${seconds.toFixed(2)} s against ${peerSeconds.toFixed(0)} s`,
      ),
      row(
        "seek into a part not yet encoded",
        high.seconds / 4,
        "x the segment's duration",
        "<=",
        1,
        `top rung ${shown(high)}, lowest ${shown(low)}`,
      ),
    ];
  } finally {
    await server.stop();
  }
}

// The short commands, each beside the nearest ffmpeg or ffprobe command, and an MP4 from a package.
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { CLI, describeClip, execute, ffmpeg, REPORT_USAGE, row, timed } from "./processes.mjs";

const H264 = ["-preset", "veryfast", "-b:v", "2M", "-g", "60"];
const HDR = [
  ...["-c:v", "libx265", "-preset", "ultrafast", "-x265-params", "log-level=none", "-pix_fmt", "yuv420p10le"],
  ...["-color_primaries", "bt2020", "-color_trc", "arib-std-b67", "-colorspace", "bt2020nc", "-tag:v", "hvc1"],
];

export async function measure({ source, scratch, quick }) {
  const folder = scratch();
  const clips = quick
    ? { "2 s": await made(folder, "320x180", 30, 2, H264) }
    : {
        "20 s of 1080p": await source(20),
        "2 s": await made(folder, "1280x720", 30, 2, H264),
        "4K60 HDR": await made(folder, "3840x2160", 60, 10, HDR),
        "an hour of 1080p": await made(folder, "1920x1080", 30, 3600, H264),
      };
  const rounds = quick ? 1 : 5;
  const rows = [];
  for (const [name, clip] of Object.entries(clips)) {
    const at = String((await describeClip(clip)).seconds * 0.55);
    const [still, copy] = [join(folder, "still.jpg"), join(folder, "copy.mkv")];
    const commands = [
      [
        "frame",
        4,
        ["frame", clip, "--at", at, "-o", still, "--overwrite"],
        () => ffmpeg(["-ss", at, "-i", clip, "-frames:v", "1", still]),
      ],
      ["remux", 5, ["convert", clip, "-o", copy, "--overwrite"], () => ffmpeg(["-i", clip, "-c", "copy", copy])],
      ["probe", 4, ["probe", clip, "--json"], () => describeClip(clip)],
    ];
    for (const [command, limit, args, peer] of commands)
      rows.push(
        await compare(`${command}, ${name}`, limit, rounds, () => execute(process.execPath, [CLI, ...args]), peer),
      );
    if (clip.startsWith(folder)) rmSync(clip);
  }
  return [...rows, ...(await download(folder, quick ? [0.1, 0.2] : [10, 100], quick))];
}

/** A short encode, repeated as it is. The audio is looped by itself, so that it gets no gaps. */
async function made(folder, size, rate, seconds, encoding) {
  const [picture, sound, path] = ["picture.mp4", "sound.aac", `${size}-${seconds}.mp4`].map((name) =>
    join(folder, name),
  );
  await ffmpeg([
    "-f",
    "lavfi",
    "-i",
    `testsrc2=s=${size}:r=${rate}:d=${encoding === HDR ? 1 : 2}`,
    ...encoding,
    picture,
  ]);
  await ffmpeg(["-f", "lavfi", "-i", "anoisesrc=a=0.1:r=48000:d=8", "-ac", "2", sound]);
  const looped = [picture, sound].flatMap((input) => ["-stream_loop", "-1", "-i", input]);
  await ffmpeg([...looped, "-t", String(seconds), "-c", "copy", path]);
  return path;
}

/** Takes the best of several rounds, run in turn so that a busy moment affects both alike. Start-up is included. */
async function compare(name, limit, rounds, ours, peer) {
  const best = [Infinity, Infinity];
  for (let round = 0; round < rounds; round++) {
    for (const [index, work] of [ours, peer].entries())
      best[index] = Math.min(best[index], (await timed(work)).seconds);
  }
  return row(
    name,
    best[0] / best[1],
    "x the peer's time",
    "<=",
    limit,
    `${best[0].toFixed(2)} s against ${best[1].toFixed(2)} s`,
  );
}

async function download(folder, lengths, quick) {
  const [packaged, output, usage] = ["package", "download.mp4", "usage.json"].map((name) => join(folder, name));
  const rows = [];
  for (const minutes of lengths) {
    const clip = await made(folder, quick ? "320x180" : "1280x720", 30, minutes * 60, H264);
    await execute(process.execPath, [CLI, "repackage", clip, "-o", packaged, "--no-poster", "--no-thumbnails"]);
    rmSync(clip);
    const args = ["--import", REPORT_USAGE, CLI, "convert", packaged, "-o", output, "--overwrite"];
    const ours = () => execute(process.execPath, args, { env: { ...process.env, USAGE_FILE: usage } });
    const peer = () => ffmpeg(["-i", join(packaged, "master.m3u8"), "-c", "copy", output]);
    const result = await compare(`MP4 of a package, ${minutes} minutes`, 1, quick ? 1 : 3, ours, peer);
    const { ownMegabytes } = JSON.parse(readFileSync(usage, "utf8"));
    // The target is for the long package. The short one shows how memory grows.
    const target = minutes === lengths.at(-1) ? {} : { target: undefined, met: undefined };
    rows.push({ ...result, ...target, detail: `${result.detail}, in ${Math.round(ownMegabytes)} MB` });
    rmSync(packaged, { recursive: true });
  }
  return rows;
}

// Repackaging three renditions, from MP4 files and from a library of TS segments, beside Shaka Packager and
// beside a plain copy of the same bytes.
import { mkdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { CLI, execute, ffmpeg, REPORT_USAGE, row, timed } from "./processes.mjs";

const SYSTEM = { linux: "linux", darwin: "osx", win32: "win" }[process.platform];
const SHAKA = fileURLToPath(
  new URL(`../node_modules/shaka-packager/bin/packager-${SYSTEM}-${process.arch}`, import.meta.url),
);
const RUNGS = [
  ["1280x720", "1600k"],
  ["854x480", "800k"],
  ["640x360", "400k"],
];
// This is a whole number of both video frames and AAC packets.
const LOOP_SECONDS = 8;
/** The most time that each job may take, as a share of Shaka Packager's, by its minutes. */
const TARGETS = { clear: { 10: 0.8, 100: 0.5 }, cbcs: { 10: 1, 100: 0.5 } };
const MOST_MEGABYTES = 150;
const KEY = "00112233445566778899aabbccddeeff";
const KEY_ID = "0123456789abcdef0123456789abcdef";

/** Three short renditions with a keyframe every two seconds, and one audio file. */
export async function shortEncodes(folder) {
  const paths = [...RUNGS.map(([size]) => join(folder, `${size}.mp4`)), join(folder, "audio.aac")];
  const outputs = RUNGS.flatMap(([size, rate], index) => [
    ...["-s", size, "-preset", "ultrafast", "-bf", "2", "-g", "60", "-sc_threshold", "0"],
    ...["-b:v", rate, "-minrate", rate, "-maxrate", rate, "-bufsize", rate, paths[index]],
  ]);
  await ffmpeg(["-f", "lavfi", "-i", `testsrc2=s=640x360:r=30:d=${LOOP_SECONDS}`, ...outputs]);
  const noise = ["-f", "lavfi", "-i", `anoisesrc=a=0.1:r=48000:d=${LOOP_SECONDS}`];
  await ffmpeg([...noise, "-ac", "2", "-b:a", "128k", "-aac_coder", "fast", "-frames:a", "375", paths[3]]);
  const audio = join(folder, "audio.m4a");
  await ffmpeg(["-i", paths[3], "-c", "copy", audio]);
  return paths.with(3, audio);
}

export function loop(paths, minutes, folder) {
  const turns = Math.ceil((minutes * 60) / LOOP_SECONDS);
  return Promise.all(
    paths.map(async (path, index) => {
      const looped = join(folder, `${index}.mp4`);
      // Each turn of the audio comes out a packet short, so it is looped to the video's length instead.
      const input = path.endsWith(".m4a")
        ? ["-stream_loop", "-1", "-i", path, "-t", String(turns * LOOP_SECONDS)]
        : ["-stream_loop", String(turns - 1), "-i", path];
      await ffmpeg([...input, "-c", "copy", "-movflags", "+faststart", looped]);
      return looped;
    }),
  );
}

/** An HLS library as older encoders left it, and for Shaka Packager, which reads no playlist, each variant as one file. */
async function library(files, folder) {
  const inputs = files.flatMap((file) => ["-i", file]);
  const maps = (rung) => ["-map", String(rung), "-map", String(RUNGS.length)];
  const whole = RUNGS.map((_, rung) => join(folder, `${rung}.ts`));
  await ffmpeg([
    ...inputs,
    ...RUNGS.flatMap((_, rung) => maps(rung)),
    ...["-c", "copy", "-hls_time", "4", "-hls_playlist_type", "vod", "-master_pl_name", "master.m3u8"],
    ...[
      "-var_stream_map",
      RUNGS.map((_, rung) => `v:${rung},a:${rung}`).join(" "),
      join(folder, "library", "%v", "index.m3u8"),
    ],
    ...whole.flatMap((path, rung) => [...maps(rung), "-c", "copy", path]),
  ]);
  const streams = [...whole.map((path) => [path, "video"]), [whole[0], "audio"]];
  return { master: join(folder, "library", "master.m3u8"), streams };
}

async function ours(files, folder, isEncrypted) {
  const usage = join(folder, "usage.json");
  const keys = isEncrypted ? ["--encryption", "cbcs", "--key-file", join(folder, "key"), "--key-url", "/key"] : [];
  const flags = ["-o", join(folder, "out"), "--no-poster", "--no-thumbnails", "--quiet", ...keys];
  const env = { ...process.env, USAGE_FILE: usage };
  await execute(process.execPath, ["--import", REPORT_USAGE, CLI, "repackage", ...files, ...flags], { env });
  return JSON.parse(readFileSync(usage, "utf8"));
}

async function shaka(inputs, folder, isEncrypted) {
  const streams = inputs.map(
    ([file, stream], index) =>
      `in=${file},stream=${stream},init_segment=${index}/init.mp4,segment_template=${index}/$Number$.m4s`,
  );
  const encryption = ["--enable_raw_key_encryption", "--protection_scheme", "cbcs", "--clear_lead", "0"];
  const keys = isEncrypted ? [...encryption, "--keys", `key_id=${KEY_ID}:key=${KEY}`] : [];
  const manifests = ["--mpd_output", "a.mpd", "--generate_static_live_mpd", "--hls_master_playlist_output", "a.m3u8"];
  await execute(SHAKA, [...streams, "--segment_duration", "4", ...manifests, ...keys, "--quiet"], { cwd: folder });
}

export async function measure({ scratch, quick }) {
  const short = await shortEncodes(scratch());
  const rows = [];
  for (const minutes of quick ? [1] : [10, 100]) {
    const root = scratch();
    const files = await loop(short, minutes, root);
    const megabytes = files.reduce((sum, file) => sum + statSync(file).size, 0) / 1e6;
    // Each run starts with nothing waiting to be written, or it would pay for the run before it.
    const run = async (work) => {
      const folder = join(root, "run");
      mkdirSync(folder);
      await execute("sync", []);
      const result = await timed(() => work(folder));
      rmSync(folder, { recursive: true });
      return result;
    };
    const copy = await run((folder) => execute("cp", [...files, folder]));
    const synced = await run((folder) => execute("cp", [...files, folder]).then(() => execute("sync", [])));
    const detail = `${megabytes.toFixed(0)} MB; ${synced.seconds.toFixed(2)} s with a sync, which only Reelpack does`;
    rows.push({ name: `${minutes} min, cp`, value: copy.seconds, unit: "s", detail });
    const streams = files.map((file) => [file, 0]);
    const segmented = await library(files, root);
    for (const [job, inputs, peerInputs] of [
      ["clear", files, streams],
      ["cbcs", files, streams],
      ["TS library", [segmented.master], segmented.streams],
    ]) {
      const name = `${minutes} min, ${job}`;
      const measured = await run((folder) => ours(inputs, folder, job === "cbcs"));
      const peer = await run((folder) => shaka(peerInputs, folder, job === "cbcs"));
      const times = ({ seconds, cpuSeconds }) => `${seconds.toFixed(2)} s (${cpuSeconds.toFixed(1)} s of CPU)`;
      const [ratio, both] = [measured.seconds / peer.seconds, `${times(measured)} against ${times(peer)}`];
      const [title, target] = [`${name}: wall time against Shaka Packager`, TARGETS[job]?.[minutes]];
      rows.push(
        target ? row(title, ratio, "x", "<=", target, both) : { name: title, value: ratio, unit: "x", detail: both },
      );
      rows.push(row(`${name}: peak memory`, measured.ownMegabytes, "MB", "<=", MOST_MEGABYTES));
    }
    rmSync(root, { recursive: true });
  }
  return rows;
}

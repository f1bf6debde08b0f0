// Measures `reelpack live`: delay, CPU time, 200 viewers and memory. It needs Linux, Chromium and a build.
//   node bench/live.mjs [--only cpu,delay,memory,viewers,plain] [--cpu 60] [--delay 300] [--memory 1800] [--viewing 20]
//     [--plain 60] [--skip 10] [--viewers 200] [--size 1280x720] [--part-duration 0.25] [--source FILE]
// Times are in seconds. The delay, the memory and the viewers share one stream, with the default settings of --port.
//
// The clip is 720p30, with each frame's number drawn in it, and the number is read from the frame that Chromium shows.
// It is encoded beforehand, so the delay leaves out the publisher's own encoder. The players have their defaults, but
// for hls.js's `maxLiveSyncPlaybackRate`. The peer is one ffmpeg with the same filters and encoder options, and its own
// HLS muxer. For the CPU time the two run side by side, so that both meet the same machine.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { Grid } from "../dist/src/media/live/grid.js";
import { launchBrowser, openPlayer } from "./live/players.mjs";
import { flvSender, makeClip, play, rtmpSender } from "./live/publisher.mjs";
import { simulateViewers } from "./live/viewers.mjs";
import { CLI } from "./processes.mjs";

const DEFAULTS = {
  only: "cpu,delay,memory,viewers,plain",
  cpu: "60",
  delay: "300",
  memory: "1800",
  viewing: "20",
  plain: "60",
  skip: "10",
  viewers: "200",
  size: "1280x720",
  "part-duration": "",
  source: "",
};
const { values: flags } = parseArgs({
  options: Object.fromEntries(
    Object.entries(DEFAULTS).map(([name, text]) => [name, { type: "string", default: text }]),
  ),
});
const wants = (name) => flags.only.split(",").includes(name);
const [width, height] = flags.size.split("x").map(Number);
const partFlags = flags["part-duration"] ? ["--part-duration", flags["part-duration"]] : [];
const skipSeconds = Number(flags.skip);
const folder = mkdtempSync(join(tmpdir(), "reelpack-bench-live-"));
const children = [];

const percentile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor(values.length * share)] ?? Number.NaN;
const report = (name, figure, target, isMet) =>
  console.log(`| ${name} | ${figure} | ${target} | ${isMet ? "met" : "MISSED"} |`);
const describeDelay = ({ delays, stalls, errors, height, ownLatency }) =>
  `median ${percentile(delays, 0.5).toFixed(2)} s, p95 ${percentile(delays, 0.95).toFixed(2)} s, ${stalls} stalls, ` +
  `at ${height}p; the player says ${ownLatency?.toFixed(2)} s${errors.length ? `; errors: ${errors}` : ""}`;

/** The CPU seconds and resident megabytes of a process and of its children. */
function usage(pid) {
  const total = { cpu: 0, megabytes: 0 };
  for (const name of readdirSync("/proc").filter((entry) => /^\d+$/.test(entry))) {
    try {
      const fields = readFileSync(`/proc/${name}/stat`, "utf8").split(") ")[1].split(" ").map(Number);
      if (Number(name) !== pid && fields[1] !== pid) continue;
      total.cpu += (fields[11] + fields[12]) / 100;
      total.megabytes += (fields[21] * 4096) / 1e6;
    } catch {
      // The process has ended meanwhile.
    }
  }
  return total;
}

/** How many cores the process keeps busy, once the first seconds have passed. */
async function coresOf(pid, seconds) {
  await sleep(skipSeconds * 1000);
  const [before, started] = [usage(pid).cpu, performance.now()];
  await sleep(seconds * 1000);
  return ((usage(pid).cpu - before) * 1000) / (performance.now() - started);
}

async function until(what, check) {
  for (const deadline = Date.now() + 60_000; Date.now() < deadline; await sleep(20)) {
    const found = await check();
    if (found) return found;
  }
  throw new Error(`Waited a minute for ${what}`);
}

const textAt = (url) => fetch(url).then((response) => (response.ok ? response.text() : ""));

async function startReelpack(clip, name, args) {
  const words = ["live", "rtmp://127.0.0.1:0/live", "-o", join(folder, name), "--port", "0", "--stream-key", "bench"];
  const child = spawn(process.execPath, [CLI, ...words, "--record", "--verbose", ...args]);
  children.push(child);
  let printed = "";
  for (const pipe of [child.stdout, child.stderr]) pipe.on("data", (bytes) => (printed += bytes));
  const [, port, url] = await until("the addresses", () => /rtmp:\S+:(\d+).*Watch +(\S+)\n/s.exec(printed));
  const publisher = play(clip, await rtmpSender(Number(port), "bench"));
  await until("the master playlist", () => textAt(`${url}master.m3u8`));
  return {
    url,
    pid: child.pid,
    startMs: publisher.startMs,
    encoderCommand: printed.split("\n").find((line) => line.includes("libx264")),
    async stop() {
      const { droppedFrames, filledFrames } = JSON.parse(await textAt(`${url}health`));
      const started = performance.now();
      child.kill("SIGINT");
      await until("the recording", () => readFileSync(join(folder, name, "manifest.mpd"), "utf8").includes('"static"'));
      const seconds = ((performance.now() - started) / 1000).toFixed(2);
      const figure = `${seconds} s after the end; ${droppedFrames} frames dropped and ${filledFrames} filled`;
      report(`recording ready, ${name}`, figure, "2 s", seconds <= 2);
      publisher.stop();
      if (child.exitCode === null) await once(child, "exit");
    },
  };
}

/** One ffmpeg with the filters and encoder options that Reelpack used, and its own HLS muxer. */
function startFfmpeg(clip, encoderCommand) {
  const words = encoderCommand.match(/'[^']*'|\S+/g).map((word) => word.replaceAll("'", ""));
  const encoding = words.slice(words.indexOf("-filter_complex"), words.indexOf("-fps_mode"));
  const rungs = encoding.filter((word) => word === "-map").map((_, index) => `v:${index},agroup:audio`);
  rmSync(join(folder, "ffmpeg"), { recursive: true, force: true });
  mkdirSync(join(folder, "ffmpeg"));
  const args = [
    ...["-v", "error", "-threads", "1", "-f", "live_flv", "-analyzeduration", "500000", "-i", "pipe:0"],
    ...[
      "-filter_complex_threads",
      "1",
      ...encoding,
      "-map",
      "0:a",
      "-c:a",
      "aac",
      "-b:a",
      "128k",
      "-aac_coder",
      "fast",
    ],
    ...["-f", "hls", "-hls_time", "2", "-hls_list_size", "150", "-hls_segment_type", "fmp4", "-hls_flags", "temp_file"],
    ...["-master_pl_name", "master.m3u8", "-var_stream_map", `${rungs.join(" ")} a:0,agroup:audio`, "%v.m3u8"],
  ];
  const child = spawn("ffmpeg", args, { cwd: join(folder, "ffmpeg"), stdio: ["pipe", "ignore", "inherit"] });
  children.push(child);
  return { child, ...play(clip, flvSender(child.stdin)) };
}

async function cpu(clip) {
  const stream = await startReelpack(clip, "cpu", partFlags);
  const peer = startFfmpeg(clip, stream.encoderCommand);
  const [ours, theirs] = await Promise.all([stream.pid, peer.child.pid].map((pid) => coresOf(pid, Number(flags.cpu))));
  const figure = `${(ours / theirs).toFixed(2)} times (${ours.toFixed(2)} and ${theirs.toFixed(2)} cores)`;
  report("CPU time against one ffmpeg", figure, "1.15 times", ours <= theirs * 1.15);
  peer.stop();
  peer.child.stdin.end();
  await Promise.all([once(peer.child, "exit"), stream.stop()]);
}

async function lowLatency(clip, browser, site) {
  const stream = await startReelpack(clip, "low-latency", partFlags);
  const megabytesAt = (seconds) =>
    sleep(Math.max(0, stream.startMs + seconds * 1000 - Date.now())).then(() => usage(stream.pid).megabytes);
  const memory = wants("memory") && Promise.all([megabytesAt(flags.memory / 10), megabytesAt(Number(flags.memory))]);
  if (wants("delay")) {
    const manifests = Object.entries({ "hls.js": "master.m3u8", "dash.js": "manifest.mpd" });
    const settings = { startMs: stream.startMs, skipSeconds, seconds: Number(flags.delay) };
    const players = await Promise.all(manifests.map(([player]) => openPlayer(browser, site, player)));
    const watched = await Promise.all(
      players.map((watch, index) => watch({ ...settings, url: stream.url + manifests[index][1] })),
    );
    for (const [index, seen] of watched.entries()) {
      const isMet = percentile(seen.delays, 0.5) <= 1.3 && seen.stalls === 0 && seen.errors.length === 0;
      report(`low latency, ${manifests[index][0]}, ${flags.delay} s`, describeDelay(seen), "1.3 s, no stall", isMet);
    }
  }
  if (memory) {
    const [early, late] = await memory;
    const figure = `${(late / early).toFixed(2)} times (${late.toFixed(0)} and ${early.toFixed(0)} MB, with ffmpeg)`;
    report(`memory after ${flags.memory} s, against ${flags.memory / 10} s`, figure, "1.1 times", late <= early * 1.1);
  }
  if (wants("viewers")) {
    const { partsPerSegment } = new Grid({ frames: 30, seconds: 1 }, 2, Number(flags["part-duration"] || 0.25));
    const settings = { viewers: Number(flags.viewers), seconds: Number(flags.viewing), partsPerSegment };
    const { answers, failures, requests } = await simulateViewers(`${stream.url}master.m3u8`, settings);
    const [median, slow] = [0.5, 0.99].map((share) => percentile(answers, share).toFixed(0));
    const figure = `p99 ${slow} ms, median ${median} ms; ${failures.length} of ${requests} requests failed ${failures[0] ?? ""}`;
    report(`${flags.viewers} viewers`, figure, "100 ms, none fails", slow <= 100 && failures.length === 0);
  }
  await stream.stop();
}

/** The delay depends on when a viewer joins, so the player always starts just after a new segment is listed. */
async function watchPlain(browser, site, { url, startMs }) {
  const watch = await openPlayer(browser, site, "hls.js");
  const playlist = await until("a playlist", async () => /^[^#\n].*m3u8$/m.exec(await textAt(url))?.[0]);
  const count = async () => (await textAt(new URL(playlist, url))).split("#EXTINF").length - 1;
  const before = Math.max(3, await count());
  await until("a new segment", async () => (await count()) > before);
  return watch({ url, startMs, skipSeconds, seconds: Number(flags.plain) });
}

async function plain(clip, browser, site) {
  const stream = await startReelpack(clip, "plain", ["--no-low-latency"]);
  const ours = await watchPlain(browser, site, { ...stream, url: `${stream.url}master.m3u8` });
  await stream.stop();
  const { startMs, stop } = startFfmpeg(clip, stream.encoderCommand);
  const theirs = await watchPlain(browser, site, { url: `${site}master.m3u8`, startMs });
  stop();
  const isFaster = percentile(ours.delays, 0.5) <= percentile(theirs.delays, 0.5);
  report("delay without low latency, hls.js", describeDelay(ours), `ffmpeg: ${describeDelay(theirs)}`, isFaster);
}

// This serves the players' page, and what ffmpeg writes.
const server = createServer(({ url }, response) => {
  if (url === "/")
    return response.setHeader("content-type", "text/html").end("<video autoplay muted width=320></video>");
  const path = join(folder, "ffmpeg", url.replace(/[^\w.]/g, ""));
  response.writeHead(existsSync(path) ? 200 : 404, { "cache-control": "no-store" });
  response.end(existsSync(path) ? readFileSync(path) : undefined);
});
await once(server.listen(0, "127.0.0.1"), "listening");
const browser = await launchBrowser();
try {
  const site = `http://127.0.0.1:${server.address().port}/`;
  const clip = await makeClip(folder, { width, height, source: flags.source });
  console.log("| | measured | target | |\n|---|---|---|---|");
  if (wants("cpu")) await cpu(clip);
  if (["delay", "memory", "viewers"].some(wants)) await lowLatency(clip, browser, site);
  if (wants("plain")) await plain(clip, browser, site);
} catch (error) {
  console.error(error);
  process.exitCode = 1;
} finally {
  const running = children.filter((child) => child.exitCode === null && child.kill("SIGKILL"));
  await Promise.all([browser.close(), ...running.map((child) => once(child, "exit"))]);
  rmSync(folder, { recursive: true, force: true });
  process.exit();
}

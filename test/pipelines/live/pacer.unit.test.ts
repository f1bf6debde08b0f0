import { expect, onTestFinished, test, vi } from "vitest";
import { Grid } from "../../../src/media/live/grid.ts";
import { planLiveLadder } from "../../../src/pipelines/live/encode/ladder.ts";
import { FramePool } from "../../../src/pipelines/live/frame-pool.ts";
import { JitterBuffer } from "../../../src/pipelines/live/jitter-buffer.ts";
import { resolveLiveSettings } from "../../../src/pipelines/live/options.ts";
import { Pacer } from "../../../src/pipelines/live/pacer.ts";

const NTSC = { frames: 30_000, seconds: 1001 };
const WEEK_SECONDS = 7 * 86_400;
const BLACK = -1;
// A frame that is handed back too early then shows as a wrong number.
const pool = { release: (frame) => (frame.number = Number.NaN) };

/**
 * A pacer on a fake clock. Each input frame carries its number, and so does its audio.
 * `shown` gets the number in each output frame, that in its audio (0 for silence), and the output frame's own.
 */
function rig(frameRate, { firstFrame = 0, shown = () => {} } = {}) {
  const grid = new Grid(frameRate, 2);
  const state = { nowMs: 0, audioBytes: 0, lagFrames: 0 };
  const pacer = new Pacer(grid, { width: 2, height: 2 }, firstFrame, {
    encodedFrames: () => pacer.frame - state.lagFrames,
    sentFrames: () => pacer.frame - state.lagFrames,
    onClock() {},
    release: pool.release,
    write(frame, pcm) {
      state.audioBytes += pcm.length;
      shown(frame.number ?? BLACK, pcm.readUInt32LE(64), pacer.frame - 1);
    },
  });
  const connect = ({ hasAudio = true, kind = "rtmp", firstNumber = 1 } = {}) => {
    const buffer = new JitterBuffer(frameRate, { hasAudio, kind, pool });
    pacer.connect(buffer);
    let sent = 0;
    buffer.send = ({ withAudio = hasAudio } = {}) => {
      buffer.addFrame(Object.assign([], { number: firstNumber + sent }));
      const pcm = new Uint32Array(grid.audioSampleAt(sent + 1) - grid.audioSampleAt(sent)).fill(firstNumber + sent++);
      if (withAudio) buffer.addAudio(Buffer.from(pcm.buffer));
    };
    return buffer;
  };
  const run = (seconds, buffer, { speed = 1, ...sending } = {}) => {
    for (let step = 0; step < grid.frames(seconds * speed); step++) {
      state.nowMs += (grid.seconds(1) * 1000) / speed;
      buffer?.send(sending);
      pacer.tick(state.nowMs);
    }
  };
  return { grid, pacer, state, connect, run };
}

test.each([1.001, 0.999])(
  "a source at %f times the speed stays in sync, and near the live edge, for 20 minutes",
  (speed) => {
    const faults = [];
    const { grid, pacer, state, connect, run } = rig(NTSC, {
      firstFrame: 60 * Math.round(WEEK_SECONDS / 2),
      shown: (picture, audio) => audio !== 0 && audio !== picture && faults.push({ picture, audio }),
    });
    const first = pacer.frame;
    const buffer = connect();
    for (let minute = 0; minute < 20; minute++) {
      run(60, buffer, { speed });
      expect(buffer.depth + pacer.leadFrames(state.nowMs)).toBeLessThan(7);
    }
    expect(faults).toEqual([]);
    expect(Math.abs(state.audioBytes / 4 - grid.audioSampleAt(pacer.frame) + grid.audioSampleAt(first))).toBeLessThan(
      17,
    );
    const [corrected, untouched] = speed > 1 ? ["droppedFrames", "filledFrames"] : ["filledFrames", "droppedFrames"];
    expect(pacer[corrected]).toBeGreaterThan(30);
    expect(pacer[corrected]).toBeLessThan(41);
    expect(pacer[untouched]).toBe(0);
  },
);

test("over a week with a source that drifts and drops every day, the stream keeps to the clock", () => {
  // A low rate keeps this quick, and the audio of a week would be 116 GB, so its samples are not counted.
  const frameRate = { frames: 1000, seconds: 1001 };
  const grid = new Grid(frameRate, 2);
  const silent = vi.spyOn(Grid.prototype, "audioSampleAt");
  Grid.prototype.audioSampleAt = () => 0;
  onTestFinished(() => silent.mockRestore());
  let [written, startMs, nowMs, deepest] = [0, 0, 0, 0];
  const pacer = new Pacer(grid, { width: 2, height: 2 }, 0, {
    encodedFrames: () => pacer.frame,
    sentFrames: () => pacer.frame,
    onClock: (ms) => (startMs = ms),
    write: () => written++,
    release() {},
  });
  for (let day = 0; day < 7; day++) {
    const buffer = new JitterBuffer(frameRate, { hasAudio: false, kind: "rtmp", pool });
    pacer.connect(buffer);
    for (; nowMs < (day + 1) * 86_400_000; nowMs += 1001 * (day % 2 ? 1.001 : 0.999)) {
      if (nowMs % 86_400_000 < 86_000_000) buffer.addFrame([]);
      pacer.tick(nowMs);
      deepest = Math.max(deepest, buffer.depth + pacer.leadFrames(nowMs));
    }
    expect(Math.abs(grid.seconds(written) - (nowMs - startMs) / 1000)).toBeLessThan(1.01);
  }
  expect(grid.seconds(written)).toBeGreaterThan(WEEK_SECONDS - 5);
  expect(deepest).toBeLessThan(4);
});

test("an outage shows the last picture and then black, in silence, and the next connection carries on", () => {
  const output = [];
  const { pacer, connect, run } = rig({ frames: 30, seconds: 1 }, { shown: (...moment) => output.push(moment) });
  const first = connect();
  run(3, first);
  first.end();
  run(5);
  run(3, connect({ firstNumber: 1001 }));
  const pictures = output.map(([picture]) => picture);
  const range = (from, length) => Array.from({ length }, (_, index) => from + index);
  expect(pictures.slice(0, 151)).toEqual([...range(1, 90), ...Array(60).fill(90), BLACK]);
  const back = pictures.indexOf(1001);
  expect(new Set(output.slice(90, back).map(([, audio]) => audio))).toEqual(new Set([0]));
  expect(output.slice(back).map(([picture, audio]) => [picture, audio])).toEqual(
    range(1001, output.length - back).map((number) => [number, number]),
  );
  expect(Math.abs(pacer.frame - 330)).toBeLessThan(5);
});

test("the burst that opens a stream is kept, and a later one is dropped so that the delay recovers", () => {
  const { pacer, state, connect, run } = rig({ frames: 30, seconds: 1 });
  const buffer = connect();
  const excess = () => buffer.excess(pacer.leadFrames(state.nowMs) - 1);
  for (let frame = 0; frame < 20; frame++) buffer.send();
  run(10, buffer);
  expect([pacer.droppedFrames, excess()]).toEqual([0, 0]);
  run(2);
  for (let frame = 0; frame < 600; frame++) buffer.send();
  expect(buffer.depth).toBe(90);
  run(25, buffer);
  expect(excess()).toBe(0);
});

test("a frame goes to the encoders as soon as it has come, and a late one leaves no gap within the margin", () => {
  const pictures = [];
  const { pacer, connect, run } = rig({ frames: 30, seconds: 1 }, { shown: (picture) => pictures.push(picture) });
  const buffer = connect();
  run(20, buffer);
  expect(pictures.at(-1)).toBe(600);
  run(2 / 30);
  buffer.send();
  buffer.send();
  run(20, buffer);
  expect(pictures).toEqual(Array.from({ length: 1202 }, (_, index) => index + 1));
  expect([pacer.filledFrames, pacer.droppedFrames]).toEqual([0, 0]);
});

test("a slow encoder gets repeated frames, which take no memory, until it has caught up", () => {
  const pictures = [];
  const { pacer, state, connect, run } = rig(
    { frames: 30, seconds: 1 },
    { shown: (picture) => pictures.push(picture) },
  );
  const buffer = connect();
  run(2, buffer);
  state.lagFrames = 300;
  const before = pictures.length;
  run(10, buffer);
  expect(new Set(pictures.slice(before)).size).toBe(1);
  expect(pacer.skippedFrames).toBe(pictures.length - before);
  state.lagFrames = 0;
  run(1, buffer);
  expect(pictures.at(-1)).toBe(pictures.length);
});

test("frames' memory is reused, and that of a backlog is given up once it has passed", () => {
  const frames = new FramePool();
  const takeMany = () => Array.from({ length: 70 }, () => frames.take(6));
  const backlog = new Set(takeMany());
  for (const frame of backlog) frames.release(frame);
  for (let step = 0; step < 300; step++) {
    const frame = frames.take(6);
    expect(backlog.has(frame)).toBe(true);
    frames.release(frame);
  }
  expect(takeMany().filter((frame) => backlog.has(frame))).toHaveLength(9);
});

test("audio that stops does not stop the picture", () => {
  const output = [];
  const { connect, run } = rig({ frames: 30, seconds: 1 }, { shown: (...moment) => output.push(moment) });
  const buffer = connect();
  run(2, buffer);
  run(10, buffer, { withAudio: false });
  expect(output.at(-1)[0]).toBeGreaterThan(300);
  expect(output.at(-1)[1]).toBe(0);
});

test.each(["file", "pipe"])("a %s is made to wait, and loses no frame", (kind) => {
  const pictures = [];
  const { pacer, connect, run } = rig(NTSC, { shown: (picture) => pictures.push(picture) });
  const buffer = connect({ kind });
  for (let step = 0; step < 900; step++) {
    while (!buffer.isFull) buffer.send();
    expect(buffer.depth).toBeLessThan(20);
    run(0.034);
  }
  expect(pictures).toEqual(Array.from({ length: pacer.frame }, (_, index) => index + 1));
  // A pipe may be live, so its opening burst is taken at once, but no more than two seconds of it.
  expect(Math.round(pacer.frame / 30)).toBe(kind === "file" ? 30 : 32);
});

test.each([
  [1280, 720, 30, 2, ["720p", "360p"]],
  [1920, 1080, 30, 2, ["720p", "360p"]],
  [1920, 1080, 30, 8, ["1080p", "720p", "360p"]],
  [1080, 1920, 60, 1, ["360p"]],
  [320, 180, 30, 2, ["180p"]],
])("%ix%i at %i frames a second on %i cores gets %j", (width, height, rate, cores, ids) => {
  const rungs = planLiveLadder({ width, height }, rate, { preset: "balanced" }, { cores, warn: expect.unreachable });
  expect(rungs.map(({ id }) => id)).toEqual(ids);
});

test.each([
  [{ output: undefined }, "Name a folder with --output"],
  [{ lowLatency: true }, "Add --port"],
  [{ lowLatency: true, port: 0, keyFile: "k", keyUrl: "k" }, "Use --encryption cbcs"],
  [{ event: true, window: 60 }, "--event or --window"],
  [{ partDuration: 0.2 }, "Add --low-latency"],
  [{ streamKey: "a/b" }, "streamKey"],
  [{ codec: "av1" }, "Unknown option"],
])("the options %j are refused", async (options, advice) => {
  await expect(resolveLiveSettings({ output: "out", ...options })).rejects.toThrow(advice);
});

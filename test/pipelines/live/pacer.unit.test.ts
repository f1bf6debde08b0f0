import { expect, test } from "vitest";
import { Grid } from "../../../src/media/live/grid.ts";
import { Feed } from "../../../src/pipelines/live/feed/feed.ts";
import { FramePool } from "../../../src/pipelines/live/feed/frame-pool.ts";
import { ConnectionClock } from "../../../src/pipelines/live/input/clock.ts";
import { Pacer } from "../../../src/pipelines/live/pacer.ts";

const [NTSC, THIRTY] = [
  { frames: 30_000, seconds: 1001 },
  { frames: 30, seconds: 1 },
];
const WEEK_SECONDS = 7 * 86_400;
const [BLACK, SILENT] = [-1, 0];
// A frame that is handed back too early then shows as a wrong number.
const pool = { release: (frame) => (frame.number = Number.NaN) };
const range = (from, length) => Array.from({ length }, (_, index) => from + index);

/**
 * A clock, a feed and a pacer on a fake clock, with decoders that take no time. Each input frame carries its number, and
 * so does its sound. `shown` has both numbers for each frame of the stream.
 */
function rig(frameRate = THIRTY, firstFrame = 0) {
  const grid = new Grid(frameRate, 2);
  const state = { nowMs: 0, startMs: undefined, soundBytes: 0, lagFrames: 0 };
  const shown = [];
  const pacer = new Pacer(
    { grid, size: { width: 2, height: 2 }, audioRenditions: 1, firstFrame },
    {
      encodedFrames: () => pacer.frame - state.lagFrames,
      sentFrames: () => pacer.frame - state.lagFrames,
      onClock: (ms) => (state.startMs = ms),
      release: pool.release,
      write(_frame, picture, [sound]) {
        state.soundBytes += sound.length;
        shown.push([picture.number ?? BLACK, sound.readUInt32LE(4 * (sound.length >> 3))]);
      },
    },
  );
  const connect = ({ pace = "live", firstNumber = 1 } = {}) => {
    const [feed, clock] = [new Feed(pace, pool), new ConnectionClock()];
    const buffers = { picture: feed.pictures, sound: feed.addSound(0) };
    pacer.connect(feed);
    /** Sends the input's frame of this index on one track, whose clock is `ahead` by so many seconds. */
    const send = (kind, index, ahead = 0) => {
      const [buffer, number] = [buffers[kind], firstNumber + index];
      const seconds = clock.place(buffer, grid.seconds(index) + ahead, state.nowMs / 1000);
      const samples = new Uint32Array(grid.audioSampleAt(index + 1) - grid.audioSampleAt(index)).fill(number);
      feed.onPacket(buffer, seconds, state.nowMs);
      buffer.add(seconds, kind === "picture" ? Object.assign([], { number }) : Buffer.from(samples.buffer));
      buffer.activeMs = state.nowMs;
    };
    const both = (index) => ["picture", "sound"].map((kind) => send(kind, index));
    return { feed, send, both, next: 0 };
  };
  /** Lets time pass. `sending` is called with the index of each frame that the input has in it. */
  const run = (seconds, input, sending = input?.both, speed = 1) => {
    for (let step = 0; step < grid.frames(seconds * speed); step++) {
      state.nowMs += (grid.seconds(1) * 1000) / speed;
      if (input) sending(input.next++);
      pacer.tick(state.nowMs);
    }
  };
  /** How long after it was sent the frame that the input sent last is due. */
  const delaySeconds = ({ next }) =>
    (state.startMs + 1000 * grid.seconds(pacer.frame - 1 + next - shown.at(-1)[0]) - state.nowMs) / 1000;
  const outOfStep = () => shown.filter(([picture, sound]) => sound !== SILENT && sound !== picture);
  return { grid, pacer, state, shown, connect, run, delaySeconds, outOfStep };
}

test.each([1.001, 0.999])(
  "a source at %f times the speed stays in sync, and near the live edge, for 10 minutes",
  (speed) => {
    const { grid, pacer, state, connect, run, delaySeconds, outOfStep } = rig(NTSC, 60 * Math.round(WEEK_SECONDS / 2));
    const [first, input] = [pacer.frame, connect()];
    for (let minute = 0; minute < 10; minute++) {
      run(60, input, input.both, speed);
      expect(delaySeconds(input)).toBeLessThan(0.2);
    }
    expect(outOfStep()).toEqual([]);
    expect(state.soundBytes / 4).toBe(grid.audioSampleAt(pacer.frame) - grid.audioSampleAt(first));
    const [corrected, untouched] = speed > 1 ? ["droppedFrames", "filledFrames"] : ["filledFrames", "droppedFrames"];
    expect(pacer[corrected]).toBeGreaterThan(13);
    expect(pacer[corrected]).toBeLessThan(23);
    expect(pacer[untouched]).toBe(0);
  },
);

test("an outage shows the last picture and then black, in silence, and the next connection carries on", () => {
  const { pacer, shown, connect, run } = rig();
  const first = connect();
  run(3, first);
  first.feed.abandon();
  run(5);
  run(3, connect({ firstNumber: 1001 }));
  const pictures = shown.map(([picture]) => picture);
  expect(pictures.slice(0, 151)).toEqual([...range(1, 90), ...Array(60).fill(90), BLACK]);
  const back = pictures.indexOf(1001);
  expect(new Set(shown.slice(90, back).map(([, sound]) => sound))).toEqual(new Set([SILENT]));
  expect(shown.slice(back)).toEqual(range(1001, 90).map((number) => [number, number]));
  expect(Math.abs(pacer.frame - 330)).toBeLessThan(5);
});

test("the burst that opens a stream is kept, and after a stall the delay recovers", () => {
  const { pacer, connect, run, delaySeconds, outOfStep } = rig();
  const input = connect();
  while (input.next < 600) input.both(input.next++);
  run(10, input);
  expect(pacer.droppedFrames).toBe(0);
  expect(delaySeconds(input)).toBeLessThan(0.15);
  run(2);
  for (let frame = 0; frame < 60; frame++) input.both(input.next++);
  run(25, input);
  expect(delaySeconds(input)).toBeLessThan(0.15);
  expect(outOfStep()).toEqual([]);
});

test("a frame goes to the encoders as soon as it has come, and a late one leaves no gap within the margin", () => {
  const { pacer, shown, connect, run } = rig();
  const input = connect();
  run(20, input);
  expect(shown.at(-1)[0]).toBe(600);
  run(2 / 30);
  for (let frame = 0; frame < 2; frame++) input.both(input.next++);
  run(20, input);
  expect(shown.map(([picture]) => picture)).toEqual(range(1, 1202));
  expect([pacer.filledFrames, pacer.droppedFrames]).toEqual([0, 0]);
});

test.each([
  ["sound", "starts late", (index) => index >= 90],
  ["sound", "pauses", (index) => index < 150 || index >= 240],
  ["picture", "starts 14 s late", (index) => index >= 420],
  ["picture", "is still for 13 s", (index) => index < 150 || index >= 540],
  ["picture", "is still from the first second", (index) => index < 20 || index >= 540],
])("while the %s %s, the other track goes on whole, and then both are in step", (kind, _, isSent) => {
  const { pacer, shown, connect, run } = rig();
  const input = connect();
  run(20, input, (index) => {
    input.send(kind === "sound" ? "picture" : "sound", index);
    if (isSent(index)) input.send(kind, index);
  });
  const [paused, steady] = kind === "sound" ? [1, 0] : [0, 1];
  expect(shown.map((frame) => frame[steady])).toEqual(range(1, 600));
  expect(shown.filter((frame, index) => isSent(index) && frame[paused] !== index + 1)).toEqual([]);
  expect([pacer.filledFrames, pacer.droppedFrames]).toEqual([0, 0]);
});

test.each([
  ["the sound's clock is an hour ahead", (kind) => (kind === "sound" ? 3600 : 0)],
  ["the picture's clock is an hour ahead", (kind) => (kind === "picture" ? 3600 : 0)],
  ["both clocks jump ahead", (_, index) => (index >= 150 ? 5 : 0)],
  ["both clocks jump ahead by a second", (_, index) => (index >= 150 ? 1 : 0)],
  ["both clocks start again", (_, index) => (index >= 150 ? -5 : 0)],
  ["the sound's clock alone jumps", (kind, index) => (kind === "sound" && index >= 150 ? 77 : 0)],
  ["one time is wild", (kind, index) => (kind === "picture" && index === 150 ? 9000 : 0)],
])("nothing is lost or out of step when %s", (_, aheadOf) => {
  const { shown, connect, run } = rig();
  const input = connect();
  run(10, input, (index) => ["picture", "sound"].map((kind) => input.send(kind, index, aheadOf(kind, index))));
  expect(shown).toEqual(range(1, 300).map((number) => [number, number]));
});

test("a pause of the whole input is shown once, and costs nothing of what follows", () => {
  const { pacer, shown, connect, run, delaySeconds } = rig();
  const input = connect();
  run(40, input, (index) => {
    if (index >= 300 && index < 450) return;
    input.send("picture", index);
    // Real packets of sound do not end with a frame.
    input.send("sound", index, 0.01);
  });
  expect(new Set(shown.map(([picture]) => picture)).size).toBe(1050);
  expect(pacer.droppedFrames).toBe(0);
  expect(delaySeconds(input)).toBeLessThan(0.2);
});

test("sound whose clock stood still while it was muted is put back in step", () => {
  const { shown, connect, run } = rig();
  const input = connect();
  run(40, input, (index) => {
    input.send("picture", index);
    if (index < 150 || index >= 300) input.send("sound", index, index < 150 ? 0 : -5);
  });
  expect(shown.slice(-600).filter(([picture, sound]) => Math.abs(picture - sound) > 1)).toEqual([]);
});

test("sound that begins to come a second after its picture is waited for, and stays in step", () => {
  const { shown, connect, run, outOfStep } = rig();
  const input = connect();
  run(40, input, (index) => {
    input.send("picture", index);
    if (index < 150 || index >= 180) input.send("sound", index < 150 ? index : index - 30);
  });
  expect(shown.slice(-900).filter(([, sound]) => sound === SILENT)).toEqual([]);
  expect(outOfStep()).toEqual([]);
});

test("pictures at uneven times are neither dropped nor repeated", () => {
  const { shown, connect, run } = rig();
  const input = connect();
  run(20, input, (index) => {
    input.send("picture", index, index < 30 ? 0 : index % 3 ? 0.014 : 0.02);
    input.send("sound", index);
  });
  expect(shown.map(([picture]) => picture)).toEqual(range(1, 600));
});

test("a slow encoder gets repeated frames, which take no memory, until it has caught up", () => {
  const { pacer, state, shown, connect, run } = rig();
  const input = connect();
  run(2, input);
  state.lagFrames = 300;
  const before = shown.length;
  run(10, input);
  expect(new Set(shown.slice(before).map(([picture]) => picture)).size).toBe(1);
  expect(pacer.skippedFrames).toBe(shown.length - before);
  state.lagFrames = 0;
  run(1, input);
  expect(shown.at(-1)[0]).toBe(shown.length);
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

test("a pipe is not filled in while its decoder is slow", () => {
  const { pacer, state, connect, run } = rig();
  const input = connect({ pace: "pipe" });
  run(5, input);
  input.feed.onPacket(input.feed.pictures, 8, state.nowMs);
  run(2);
  expect([pacer.frame, pacer.filledFrames]).toEqual([150, 0]);
});

test.each(["file", "pipe"])("a %s is made to wait, and loses no frame", (pace) => {
  const { pacer, shown, connect, run } = rig(NTSC);
  const input = connect({ pace });
  for (let step = 0; step < 900; step++) {
    while (!input.feed.isFull) input.both(input.next++);
    run(0.034);
  }
  expect(shown).toEqual(range(1, pacer.frame).map((number) => [number, number]));
  // A pipe may be live, so its opening burst is taken at once, but no more than six seconds of it.
  expect(Math.round(pacer.frame / 30)).toBe(pace === "file" ? 30 : 36);
});

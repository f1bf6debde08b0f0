import { availableParallelism } from "node:os";
import fc from "fast-check";
import { expect, test } from "vitest";
import { encoderArgs } from "../../src/encode/args/encoder-args.ts";
import { ladderGraph } from "../../src/encode/args/ladder-graph.ts";
import { measureMachine, slotsFor } from "../../src/encode/machine.ts";
import { retimed, videoClock } from "../../src/encode/tasks/segment-cutter.ts";
import { BT709 } from "../../src/ffmpeg/pictures/picture-filters.ts";

const cgroup = (files) => (path) => {
  const text = files[path.replace("/sys/fs/cgroup/", "")];
  if (text === undefined) throw new Error("no such file");
  return text;
};

test("a container's limits are read from either version of cgroups", () => {
  expect(measureMachine(cgroup({ "cpu.max": "50000 100000\n", "memory.max": "536870912\n" }))).toEqual({
    cores: 1,
    memoryBytes: 2 ** 29,
  });
  const first = {
    "cpu/cpu.cfs_quota_us": "100000",
    "cpu/cpu.cfs_period_us": "100000",
    "memory/memory.limit_in_bytes": "1073741824",
  };
  expect(measureMachine(cgroup(first))).toEqual({ cores: 1, memoryBytes: 2 ** 30 });
  expect(measureMachine(cgroup({ "cpu.max": "max 100000", "memory.max": "max" })).cores).toBe(availableParallelism());
});

test("short memory runs fewer tasks at once, but always one", () => {
  const rungs = [{ codec: "h264", encoder: "libx264", width: 3840, height: 2160 }];
  expect([64e9, 8e9, 1e8].map((memoryBytes) => slotsFor({ cores: 16, memoryBytes }, rungs))).toEqual([16, 3, 1]);
});

test("retiming keeps the order of showing, whatever the encoder's delay and timescale", () => {
  const orders = fc.shuffledSubarray([0, 1, 2, 3, 4, 5, 6, 7], { minLength: 8 });
  fc.assert(
    fc.property(orders, fc.nat(3), fc.integer({ min: 1, max: 1001 }), (order, delay, ticks) => {
      const samples = order.map((rank, place) => ({ ticks, compositionOffset: (rank - place + delay) * ticks }));
      expect(retimed(samples, 3000).map(({ compositionOffset }, place) => place + compositionOffset / 3000)).toEqual(
        order,
      );
    }),
  );
});

test("a frame is a whole number of ticks at any rate", () => {
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 240_000 }), fc.integer({ min: 1, max: 4000 }), (frames, seconds) => {
      const { timescale, frameTicks } = videoClock({ frames, seconds });
      expect([Number.isInteger(frameTicks), frameTicks * frames]).toEqual([true, timescale * seconds]);
    }),
  );
});

const optionOf = (name, rung, threads = 1) => {
  const usual = { preset: "balanced", frameStep: 1, colour: BT709, capBitsPerSecond: 1e6, encoderOptions: [] };
  const args = encoderArgs(
    { boundaries: [0, 50], keyframeInterval: 50, picture: {} },
    { ...usual, ...rung },
    0,
    threads,
  );
  return args[args.indexOf(`-${name}:v:0`) + 1];
};

test("SVT-AV1 gets a level of parallelism, and before version 2.3 a number of threads", () => {
  const lpOf = (encoderVersion) => (threads) =>
    Number(/lp=(\d+)/.exec(optionOf("svtav1-params", { encoder: "libsvtav1", encoderVersion }, threads))[1]);
  expect([1, 2, 4, 8, 16, 96].map(lpOf("3.0.2"))).toEqual([1, 2, 3, 4, 5, 6]);
  expect([4, 96].map(lpOf("1.4.1"))).toEqual([4, 96]);
});

test("hardware encoders are given a profile", () => {
  expect(optionOf("profile", { codec: "h264", encoder: "h264_nvenc" })).toBe("high");
  expect(optionOf("profile", { codec: "hevc", encoder: "hevc_qsv", colour: { transfer: "smpte2084" } })).toBe("main10");
});

test("a rung is sharpened once: it is scaled from the source, or from a rung at least twice as tall", () => {
  const sizeAt = (height) => ({ width: (height * 16) / 9, height });
  const rungs = [1080, 1008, 720, 540, 360, 360].map((height) => ({ ...sizeAt(height), frameStep: 1, colour: BT709 }));
  const chains = ladderGraph(
    rungs.map((rung) => ({ ...rung, encoder: "libx264" })),
    sizeAt(1080),
    BT709,
    { hasZimg: true },
  ).split(";");
  const heightOf = (chain) => Number(/h=(\d+)/.exec(chain)?.[1] ?? 1080);
  const scalings = chains
    .filter((chain) => chain.includes("zscale"))
    .map((chain) => {
      const parent = chains.find((other) => other !== chain && other.includes(/^\[\w+\]/.exec(chain)[0]));
      return [heightOf(parent), heightOf(chain), /filter=(\w+)/.exec(chain)[1]];
    });
  expect(scalings).toEqual([
    [1080, 1008, "lanczos"],
    [1080, 720, "bicubic"],
    [1080, 540, "bicubic"],
    [720, 360, "bicubic"],
  ]);
});

test.each([
  ["5.1.6", "lanczos"],
  ["n6.1", "bicubic:param0=-0.5:param1=0.9"],
])("without zimg, ffmpeg %s scales a rung with %s", (version, flags) => {
  const rung = { width: 640, height: 360, frameStep: 1, colour: BT709, encoder: "libx264" };
  const graph = ladderGraph([rung], { width: 1280, height: 720 }, BT709, { hasZimg: false, version });
  expect(graph).toContain(`scale=640:360:flags=${flags},`);
});

// Time and bytes against the peers, on every clip.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { handWritten, installMediabunny, mediabunny, shakaRecipe, x264 } from "./peers.mjs";
import { plot } from "./plot.mjs";
import { ffmpeg, mean, reelpack, row, timed } from "./processes.mjs";
import { bytesAgainst, score, scoreLadder } from "./quality.mjs";

const PEERS = { A: handWritten, B: shakaRecipe, C: mediabunny };
const SETTINGS = {
  default: [],
  fast: ["--preset", "fast"],
  small: ["--preset", "small"],
  "small AV1": ["--preset", "small", "--codec", "av1"],
};
const SLOW = ["B", "C", "small", "small AV1"];
const TARGETS = [
  // Ours, the peer, time, bytes.
  ["default", "A", 0.4, 0.65],
  ["default", "C", 0.4, 0.65],
  ["default", "B", 0.33, 0.85],
  ["fast", "A", 0.2, 1],
  ["small", "A", 2, 0.55],
  ["small AV1", "A", 2, 0.4],
];

export async function measure({ clips, scratch, results, quick, slowOn }) {
  if (!quick) await installMediabunny();
  const measured = [];
  for (const clip of await clips()) {
    const runs = {};
    const isLeftOut = (name) => (quick && name === "C") || (SLOW.includes(name) && slowOn && clip.name !== slowOn);
    for (const [name, peer] of Object.entries(PEERS).filter(([name]) => !isLeftOut(name))) {
      const folder = scratch();
      runs[name] = { seconds: (await timed(() => peer(clip, folder))).seconds, rungs: await scoreLadder(folder, clip) };
    }
    for (const [name, args] of Object.entries(SETTINGS)) {
      if (isLeftOut(name)) continue;
      const { seconds, output, result } = await reelpack(clip.path, scratch(), args);
      const peaks = result.renditions
        .filter(({ type }) => type === "video")
        .map((rung) => rung.peakBitsPerSecond / rung.averageBitsPerSecond);
      runs[name] = { seconds, rungs: await scoreLadder(output, clip), peak: Math.max(...peaks) };
    }
    const reference = join(scratch(), "reference.mp4");
    await ffmpeg(["-i", clip.path, "-map", "0:v:0", ...x264(clip, "medium"), "-crf", "23", reference]);
    measured.push({
      name: clip.name,
      runs,
      floor: Math.min((await score(reference, clip)).ssim, runs.A.rungs.at(-1).ssim),
    });
    writeFileSync(join(results, "ladders.json"), JSON.stringify(measured, null, 2));
  }
  writeFileSync(join(results, "rate-quality.svg"), plot(measured));
  const having = (...names) => measured.filter(({ runs }) => names.every((name) => runs[name]));
  const compared = TARGETS.filter(([ours, peer]) => having(ours, peer).length > 0);
  const guarded = Object.keys(SETTINGS).filter((name) => having(name).length > 0);
  return [
    ...compared.flatMap((target) => against(having(target[0], target[1]), ...target)),
    ...guarded.flatMap((name) => guards(having(name), name)),
  ];
}

const each = (values, digits = 2) => values.map((value) => value.toFixed(digits)).join(", ");

function against(measured, ours, peer, mostTime, mostBytes) {
  const times = measured.map(({ runs }) => runs[ours].seconds / runs[peer].seconds);
  const [ssim, psnr] = ["ssim", "psnr"].map((metric) =>
    measured.map(({ runs }) => bytesAgainst(runs[peer].rungs, runs[ours].rungs, metric)),
  );
  return [
    row(`${ours} against ${peer}: time`, mean(times), "x", "<=", mostTime, `by clip ${each(times)}`),
    row(
      `${ours} against ${peer}: bytes`,
      mean(ssim),
      "x",
      "<=",
      mostBytes,
      `by clip ${each(ssim)}; by PSNR ${mean(psnr).toFixed(2)}`,
    ),
  ];
}

/** Nothing may be won by looking worse, or by a thinner ladder. */
function guards(measured, name) {
  const ladders = measured.map(({ runs }) => runs[name].rungs);
  const margins = measured.map(({ floor }, place) => ladders[place].at(-1).ssim - floor);
  const steps = ladders.map((rungs) =>
    Math.max(1, ...rungs.slice(1).map((rung, place) => rung.kilobits / rungs[place].kilobits)),
  );
  const lowest = ladders.map(([rung]) => rung.kilobits);
  const heights = ladders.map(([rung]) => rung.height);
  const peaks = measured.map(({ runs }) => runs[name].peak);
  const floor = row(
    `${name}: lowest rung`,
    Math.max(...lowest),
    "kbit/s",
    "<=",
    500,
    `by clip ${each(lowest, 0)} at ${heights.join("p, ")}p`,
  );
  return [
    row(`${name}: top rung's SSIM over the floor`, Math.min(...margins), "dB", ">=", 0, `by clip ${each(margins)}`),
    row(`${name}: widest step between rungs`, Math.max(...steps), "x", "<=", 2.5, `by clip ${each(steps)}`),
    { ...floor, met: floor.met && Math.max(...heights) <= 360 },
    row(`${name}: peak over average`, Math.max(...peaks), "x", "<=", 2, `by clip ${each(peaks)}`),
  ];
}

// Time and bytes against the peers, on every clip. Every timed run comes first, and the scoring after.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { ladderRows } from "./ladder-rows.mjs";
import { handWritten, installMediabunny, mediabunny, shakaRecipe } from "./peers.mjs";
import { plot } from "./plot.mjs";
import { reelpack, timed } from "./processes.mjs";
import { hasVmaf, scoreLadder } from "./quality.mjs";

const USUAL = ["default", "fast", "small", "av1", "av1-small", "B", "C"];
const ON_REQUEST = ["hevc", "vp9"];
const SLOW = ["B", "C", "small", "av1-small"];
// AV1 is timed against A on the same ffmpeg. A's bytes do not depend on the build, so that run is not scored.
const A_BESIDE_AV1 = "A beside av1";

function runners({ baseline, av1Ffmpeg }) {
  const peer = (make, program) => (clip, folder) =>
    timed(() => make(clip, folder, program).then(() => ({ output: folder })));
  const ours = (args, cli) => (clip, folder) => reelpack(clip.path, folder, args, cli);
  const av1 = ["--codec", "av1", ...(av1Ffmpeg ? ["--ffmpeg", av1Ffmpeg] : [])];
  return {
    A: peer(handWritten),
    B: peer(shakaRecipe),
    C: peer(mediabunny),
    [A_BESIDE_AV1]: peer(handWritten, av1Ffmpeg),
    baseline: ours([], baseline),
    default: ours([]),
    fast: ours(["--preset", "fast"]),
    small: ours(["--preset", "small"]),
    av1: ours(av1),
    "av1-small": ours([...av1, "--preset", "small"]),
    hevc: ours(["--codec", "hevc"]),
    vp9: ours(["--codec", "vp9"]),
  };
}

export async function measure(context) {
  const { clips, scratch, results, quick, slowOn, settings = USUAL, baseline, av1Ffmpeg } = context;
  const known = [...USUAL, ...ON_REQUEST];
  const unknown = settings.find((name) => !known.includes(name));
  if (unknown) throw new Error(`There is no setting ${unknown}. Choose from ${known.join(", ")}`);
  if (!hasVmaf) console.error("Netflix's vmaf program is not on PATH, so bytes are compared by SSIM alone.");
  const names = [
    "A",
    ...settings.filter((name) => !(quick && name === "C")),
    ...(baseline ? ["baseline"] : []),
    ...(av1Ffmpeg && settings.includes("av1") ? [A_BESIDE_AV1] : []),
  ];
  if (names.includes("C")) await installMediabunny();
  const run = runners(context);
  const measured = [];
  const save = () => writeFileSync(join(results, "ladders.json"), JSON.stringify(measured, null, 2));
  const unscored = [];

  for (const clip of await clips()) {
    const runs = {};
    measured.push({ name: clip.name, runs });
    for (const name of names.filter((each) => !(SLOW.includes(each) && slowOn && clip.name !== slowOn))) {
      const { seconds, output, result } = await run[name](clip, scratch());
      console.error(`${clip.name}, ${name}: ${seconds.toFixed(1)} s`);
      if (name === A_BESIDE_AV1) runs.av1.peerSeconds = seconds;
      else {
        runs[name] = { seconds };
        unscored.push({ clip, name, output, result, into: runs[name] });
      }
      save();
    }
  }
  console.error("The timed runs are over. Scoring does not need an idle machine.");

  for (const { clip, name, output, result, into } of unscored) {
    into.rungs = (await scoreLadder(output, clip)).map((rung) => ({ ...rung, ...claimsOf(result, rung.id) }));
    const shown = into.rungs.map(
      ({ height, kilobits, vmaf, ssim }) =>
        `${height}p ${kilobits.toFixed(0)}k ${vmaf?.toFixed(1) ?? ""} ${ssim.toFixed(1)} dB`,
    );
    console.error(`${clip.name}, ${name}: ${shown.join("; ")}`);
    save();
  }
  writeFileSync(join(results, "rate-quality.svg"), plot(measured, hasVmaf ? "vmaf" : "ssim"));
  return ladderRows(measured, hasVmaf);
}

/** What Reelpack itself reported of a rung. */
function claimsOf(result, id) {
  const rung = result?.renditions.find((rendition) => rendition.id === id);
  if (!rung) return undefined;
  const { encoder, predictedVmaf, peakBitsPerSecond, averageBitsPerSecond } = rung;
  return { encoder, predictedVmaf, peak: peakBitsPerSecond / averageBitsPerSecond };
}

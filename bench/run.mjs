// npm run bench -- [FLAGS]. docs/performance.md has the method and the results.
//   --only        the suites to run, from SUITES below
//   --clips       a folder for `ladders`, which uses its landscape clips of 540p or more at a constant frame rate
//   --loop        the seconds to which those clips are repeated: 30 by default, and 0 for not at all
//   --settings    what `ladders` runs beside A: default, fast, small, av1, av1-small, hevc, vp9, B, C
//   --slow-on     the one clip on which B, C and small run
//   --baseline    the dist/cli/main.js of an earlier release, to compare with
//   --av1-ffmpeg  the ffmpeg for av1, and for the run of A that it is timed against
//   --screen      the recording for `screen`; without it, slides are generated
//   --source      the 1080p clip for the other suites; without it, one is generated
//   --parts       the parts of `pipeline`: start, short, hdr, folder, manual, lengths, reuse, playback
//   --quick       only checks that the scripts work
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join, parse, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { ensurePrograms } from "../scripts/setup.mjs";
import { describeClip, ffmpeg } from "./processes.mjs";

const SUITES = [
  "ladders",
  "screen",
  "pipeline",
  "storage",
  "effects",
  "frames",
  "workers",
  "server",
  "repackage",
  "commands",
  "update",
];
const text = { type: "string" };
const { values } = parseArgs({
  options: {
    clips: text,
    source: text,
    screen: text,
    only: text,
    settings: text,
    parts: text,
    loop: text,
    baseline: text,
    "av1-ffmpeg": text,
    "slow-on": text,
    quick: { type: "boolean" },
  },
});
const { quick, "slow-on": slowOn } = values;
const typed = (path) => path && resolve(process.env.INIT_CWD ?? ".", path);

await import("../scripts/build.mjs");
ensurePrograms(["ffmpeg", "ffprobe", "redis-server"]);
process.env.AWS_EC2_METADATA_DISABLED = "true";
const root = mkdtempSync(join(tmpdir(), "reelpack-bench-"));
process.on("exit", () => rmSync(root, { recursive: true, force: true }));
process.on("SIGINT", () => process.exit(130));
process.env.XDG_CACHE_HOME = join(root, "cache");
const scratch = () => mkdtempSync(join(root, "run-"));
const results = fileURLToPath(new URL("results", import.meta.url));
mkdirSync(results, { recursive: true });

/** The picture is repeated as it is, not encoded again. Picture and sound loop apart, so that neither gets a gap. */
async function looped(clip, seconds) {
  const [picture, path] = ["picture.mp4", "looped.mp4"].map((name) => join(scratch(), name));
  await ffmpeg(["-i", clip.path, "-map", "0:v:0", "-c", "copy", "-write_tmcd", "0", picture]);
  const once = (await describeClip(picture)).seconds;
  const length = seconds(once);
  const sound = clip.hasSound
    ? ["-stream_loop", "-1", "-i", clip.path, "-map", "1:a:0", "-af", "asetpts=N/SR/TB", "-aac_coder", "fast"]
    : [];
  await ffmpeg([
    "-stream_loop",
    String(Math.ceil(length / once - 1e-6) - 1),
    "-i",
    picture,
    ...sound.slice(0, 4),
    "-map",
    "0:v",
    ...sound.slice(4),
    "-c:v",
    "copy",
    "-t",
    String(length),
    path,
  ]);
  return path;
}

async function generated() {
  const path = join(scratch(), "generated.mp4");
  const picture = `testsrc2=s=${quick ? "854x480" : "1920x1080"}:d=${quick ? 2 : 10},noise=alls=4:allf=t`;
  await ffmpeg([
    "-f",
    "lavfi",
    "-i",
    picture,
    "-f",
    "lavfi",
    "-i",
    "anoisesrc=a=0.1",
    "-shortest",
    "-preset",
    "superfast",
    "-crf",
    "20",
    "-g",
    "50",
    "-bf",
    "0",
    path,
  ]);
  return path;
}

let base;
const sources = new Map();

async function source(seconds) {
  base ??= await describeClip(typed(values.source) ?? (await generated()));
  if (!sources.has(seconds))
    sources.set(
      seconds,
      looped(base, () => seconds),
    );
  return sources.get(seconds);
}

/** The folder's landscape clips of 540p or more at a steady rate, each looped whole; without a folder, the source. */
async function clips() {
  const least = Number(values.loop ?? (quick ? 2 : 30));
  const found = [];
  for (const name of values.clips ? readdirSync(typed(values.clips)).sort() : []) {
    const clip = await describeClip(join(typed(values.clips), name)).catch(() => undefined);
    if (!clip?.isSteady || clip.height < 540 || clip.width <= clip.height) console.error(`Left out: ${name}`);
    else found.push([parse(name).name, await looped(clip, (once) => once * Math.max(1, Math.ceil(least / once)))]);
  }
  if (!values.clips) found.push(["source", await source(least || 10)]);
  return Promise.all(found.map(async ([name, path]) => ({ ...(await describeClip(path)), name })));
}

const context = {
  source,
  clips,
  scratch,
  results,
  quick,
  slowOn,
  screen: typed(values.screen),
  settings: values.settings?.split(","),
  parts: values.parts?.split(","),
  baseline: typed(values.baseline),
  av1Ffmpeg: typed(values["av1-ffmpeg"]),
};
console.log(`${cpus().length} x ${cpus()[0].model}, Node ${process.version}`);
for (const suite of values.only?.split(",") ?? SUITES) {
  if (!SUITES.includes(suite)) throw new Error(`There is no suite ${suite}. Choose from ${SUITES.join(", ")}`);
  const rows = await (await import(`./${suite}.mjs`)).measure(context);
  const lines = rows.map(({ name, value, unit, target, met, detail }) => {
    const figure = typeof value === "number" ? Number(value.toPrecision(3)) : value;
    return `| ${name} | ${figure} ${unit} | ${target ?? ""} | ${met === undefined ? "" : met ? "met" : "**missed**"} | ${detail ?? ""} |`;
  });
  const table = [`\n## ${suite}\n`, "| | measured | target | | detail |", "|---|---|---|---|---|", ...lines].join("\n");
  console.log(table);
  writeFileSync(join(results, `${suite}.md`), `${table}\n`);
}

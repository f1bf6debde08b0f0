// Changing a long package in place, beside making it again and beside ffmpeg's copy of it.
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { CLI, execute, ffmpeg, REPORT_USAGE, row, timed } from "./processes.mjs";
import { loop, shortEncodes } from "./repackage.mjs";

const NO_STILLS = ["--no-poster", "--no-thumbnails"];

export async function measure({ scratch, quick }) {
  const short = await shortEncodes(scratch());
  const rows = [];
  for (const minutes of quick ? [1] : [10, 100]) {
    const root = scratch();
    const files = await loop(short, minutes, root);
    const [output, usage, subtitles, mp4] = ["package", "usage.json", "es.srt", "out.mp4"].map((name) =>
      join(root, name),
    );
    writeFileSync(subtitles, "1\n00:00:01,000 --> 00:00:02,000\nHola\n");
    // Each run starts with nothing waiting to be written, or it would pay for the run before it.
    const run = (work) => execute("sync", []).then(() => timed(work));
    const reelpack = (...args) =>
      run(async () => {
        const env = { ...process.env, USAGE_FILE: usage };
        await execute(process.execPath, ["--import", REPORT_USAGE, CLI, ...args, "--quiet"], { env });
        return JSON.parse(readFileSync(usage, "utf8"));
      });
    const keyFlags = (number) => ["--key-file", join(root, `${number}.key`), "--key-url", `/${number}.key`];
    const against = (name, ours, peer, limit) => {
      const detail = `${ours.seconds.toFixed(2)} s against ${peer.seconds.toFixed(2)} s`;
      rows.push(row(`${minutes} min, ${name}`, ours.seconds / peer.seconds, "x", "<=", limit, detail));
      rows.push(
        row(`${minutes} min, ${name.replace(/ against.*/, "")}: peak memory`, ours.ownMegabytes, "MB", "<=", 250),
      );
    };

    await reelpack("repackage", ...files, "-o", output, ...NO_STILLS);
    const subtitled = await reelpack("update", output, "--subtitle", `${subtitles}:es`);
    rows.push(row(`${minutes} min, adding subtitles`, subtitled.seconds, "s", "<=", 2));

    const copied = await run(() => ffmpeg(["-i", join(output, "master.m3u8"), "-sn", "-c", "copy", mp4]));
    rmSync(mp4);
    against("an MP4 against ffmpeg -c copy", await reelpack("convert", output, "-o", mp4), copied, 1);
    for (const path of [mp4, output]) rmSync(path, { recursive: true });

    const made = await reelpack(
      "repackage",
      ...files,
      "-o",
      output,
      ...NO_STILLS,
      "--encryption",
      "cbcs",
      ...keyFlags(1),
    );
    const changed = await reelpack("update", output, "--old-key-file", join(root, "1.key"), ...keyFlags(2));
    against("a new key against repackage with cbcs", changed, made, 1.2);
    rmSync(root, { recursive: true });
  }
  return rows;
}

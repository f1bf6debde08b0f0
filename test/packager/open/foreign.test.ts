import { cpSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { isPackage, openPackage, packageAsFile } from "../../../src/pipelines/package-input/package-input.ts";
import { ROOT } from "../../support/cli.ts";
import { numberedClip } from "../../support/clips.ts";
import { clickTimes, counting, frameNumbers } from "../../support/decoded.ts";
import { ffmpeg, ffprobe } from "../../support/ffmpeg.ts";
import { scratch } from "../../support/scratch.ts";
import { serveFolder } from "../../support/servers/static-server.ts";

const signal = new AbortController().signal;
const clip = await numberedClip({ size: "96x54", seconds: 3, args: ["-g", "25", "-sc_threshold", "0"] });
const keyFile = join(scratch(), "talk.key");
writeFileSync(keyFile, "0123456789abcdef");

async function ffmpegHls(flags) {
  const folder = join(scratch(), "hls");
  mkdirSync(folder);
  const hls = ["-f", "hls", "-hls_time", "1", "-hls_playlist_type", "vod", "-master_pl_name", "master.m3u8"];
  await ffmpeg("-i", clip, "-c", "copy", hls, flags, join(folder, "v%v.m3u8"));
  return folder;
}

async function asFile(address, settings = {}, stretch = {}) {
  await using opened = await openPackage(address, settings, { signal });
  return await packageAsFile(opened, stretch, { folder: scratch(), signal });
}

/** When the first click is heard, from the first picture. */
async function clickAfterPicture(path) {
  const { streams } = await ffprobe("-show_entries", "stream=start_time", path);
  return (await clickTimes(path))[0] + Number(streams[1].start_time) - Number(streams[0].start_time);
}

const APART = ["-map", "0:v", "-map", "0:a", "-var_stream_map", "v:0,agroup:a a:0,agroup:a,language:en"];
const FMP4 = ["-hls_segment_type", "fmp4"];

test.each([
  ["MPEG-TS", []],
  ["MPEG-TS with its audio apart", APART],
  ["fMP4 with its audio apart", [...FMP4, ...APART]],
  ["byte ranges of one fMP4", [...FMP4, "-hls_flags", "single_file"]],
])("ffmpeg's HLS in %s is read from a folder and from a URL, in step", async (_, flags) => {
  const folder = await ffmpegHls(flags);
  const server = await serveFolder(folder);
  try {
    for (const address of [folder, server.url]) {
      expect(await isPackage(address, {}, signal)).toBe(true);
      const { path } = await asFile(address);
      expect(await frameNumbers(path)).toEqual(counting(75));
      expect(Math.abs((await clickAfterPicture(path)) - 0.5)).toBeLessThan(0.025);
    }
  } finally {
    await server.close();
  }
});

test("an encrypted playlist needs its key, which is never fetched from its address", async () => {
  const keys = await serveFolder(scratch(), { routes: { "/talk.key": () => readFileSync(keyFile) } });
  const info = join(scratch(), "info");
  writeFileSync(info, `${keys.url}talk.key\n${keyFile}\n`);
  const folder = await ffmpegHls(["-hls_key_info_file", info]);
  await expect(asFile(folder)).rejects.toMatchObject({ code: "invalid-key" });
  await expect(asFile(folder, { key: "ff".repeat(16) })).rejects.toMatchObject({ code: "invalid-key" });
  const { path, startSeconds } = await asFile(folder, { keyFile }, { startSeconds: 1.5, endSeconds: 1.6 });
  expect([startSeconds, await frameNumbers(path)]).toEqual([1, counting(25, 25)]);
  await keys.close();
  expect(keys.requests).toEqual([]);
});

test("a playlist cannot name a file or an address outside its own folder", async () => {
  const folder = await ffmpegHls([]);
  const [outside, playlist] = [join(folder, "..", "outside.ts"), join(folder, "v0.m3u8")];
  cpSync(join(folder, "v00.ts"), outside);
  const text = readFileSync(playlist, "utf8");
  const server = await serveFolder(join(folder, ".."));
  const addresses = ["../outside.ts", "%2e%2e/outside.ts", "..%2Foutside.ts", "..\\outside.ts", "a/../../outside.ts"];
  for (const uri of [...addresses, outside, `file://${outside}`, `${server.url}outside.ts`, "/outside.ts"]) {
    writeFileSync(playlist, text.replace("v00.ts", uri));
    for (const address of [folder, `${server.url}hls/master.m3u8`]) {
      await expect(asFile(address), uri).rejects.toMatchObject({ code: "unsupported" });
    }
  }
  await server.close();
  expect(server.requests.filter(({ path }) => !path.startsWith("/hls/"))).toEqual([]);

  writeFileSync(playlist, text);
  rmSync(join(folder, "v00.ts"));
  symlinkSync(outside, join(folder, "v00.ts"));
  await expect(asFile(folder)).rejects.toMatchObject({ code: "input-unreadable" });
});

test("a record cannot name a file outside its package either", async () => {
  const folder = scratch();
  cpSync(join(ROOT, "fixtures/release-0.1.0/package"), folder, { recursive: true });
  const record = join(folder, ".reelpack.json");
  writeFileSync(record, readFileSync(record, "utf8").replace("54p/c1dd4500a2-1", "../c1dd4500a2-1"));
  await expect(asFile(folder)).rejects.toMatchObject({ code: "input-damaged" });
});

test.each([
  ["missing", (path) => rmSync(path)],
  ["empty", (path) => writeFileSync(path, "")],
  ["cut short", (path) => writeFileSync(path, readFileSync(path).subarray(0, 1000))],
])("a segment that is %s is named", async (_, spoil) => {
  const folder = await ffmpegHls([]);
  spoil(join(folder, "v01.ts"));
  await expect(asFile(folder)).rejects.toMatchObject({
    code: "input-damaged",
    message: expect.stringContaining("v01.ts"),
  });
});

test("a playlist as editors save it gives the same package, with its breaks", async () => {
  const folder = await ffmpegHls([]);
  const playlist = join(folder, "v0.m3u8");
  const text = readFileSync(playlist, "utf8")
    .replace("v00.ts\n", "$&#EXT-X-CUE-OUT:30\n")
    .replace("v01.ts\n", "$&#EXT-X-CUE-IN\n");
  const periodsOf = async (bytes) => {
    writeFileSync(playlist, bytes);
    await using opened = await openPackage(folder, {}, { signal });
    return opened.presentation.periods;
  };
  const plain = await periodsOf(text);
  expect(plain[0].events).toMatchObject([{ kind: "break", startSeconds: 1, durationSeconds: 1 }]);
  const windows = `\ufeff${text.replaceAll("\n", "\r\n")}`;
  for (const bytes of [windows, Buffer.from(windows, "utf16le")]) expect(await periodsOf(bytes)).toEqual(plain);
});

test("subtitles that cannot be read are named in a warning", async () => {
  const folder = await ffmpegHls(FMP4);
  const master = join(folder, "master.m3u8");
  cpSync(join(folder, "v0.m3u8"), join(folder, "text.m3u8"));
  writeFileSync(
    master,
    `${readFileSync(master)}#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="s",NAME="In MP4",URI="text.m3u8"\n`,
  );
  await using opened = await openPackage(folder, {}, { signal });
  const warnings = [];
  await packageAsFile(opened, {}, { folder: scratch(), signal, warn: (...warning) => warnings.push(warning) });
  expect(warnings).toEqual([["track-left-out", expect.stringContaining("In MP4")]]);
});

import { copyFileSync, cpSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { repackage } from "../../../src/index.ts";
import { launchBrowser } from "../../support/browser/browser.ts";
import { PLAYERS, play, serveFolder } from "../../support/browser/players.ts";
import { RUNTIMES, runCli } from "../../support/cli.ts";
import { turned } from "../../support/clips.ts";
import { joined } from "../../support/decoded.ts";
import { runExamples } from "../../support/docs.ts";
import { ffmpeg, ffprobe } from "../../support/ffmpeg.ts";
import { scratch } from "../../support/scratch.ts";
import { decrypted } from "../../support/shaka-packager.ts";
import { PLAIN, pictures, repackaged } from "./repackaged.ts";

const folder = scratch();
const at = (name) => join(folder, name);
const words = (text) => text.split(" ").map((word) => (word.startsWith("@") ? at(word.slice(1)) : word));
const X264 = "-preset veryfast -g 25 -sc_threshold 0 -bf 2";

beforeAll(async () => {
  mkdirSync(at("old"));
  await ffmpeg(
    words("-f lavfi -i testsrc2=s=320x180:r=25:d=3 -f lavfi -i sine=d=3:r=48000"),
    words(`${X264} @180.mp4`),
    words(`${X264} -s 160x90 @90.mp4`),
    words(`${X264} -an -s 96x96 -aspect 1 @square.mp4`),
    words(`${X264} -an -s 160x90 -t 2 @short.mp4`),
    words(
      "-an -s 160x90 -c:v libx265 -preset ultrafast -x265-params keyint=25:open-gop=0:repeat-headers=1:colorprim=bt2020:transfer=smpte2084:colormatrix=bt2020nc:log-level=none @hevc.mp4",
    ),
  );
  await ffmpeg(
    words("-i @180.mp4 -i @90.mp4"),
    words("-map 1 -c copy -movflags frag_keyframe+empty_moov @fragmented.mp4"),
    words("-map 1 -c copy @90.ts"),
    words("-map 1 -c copy @90.mov"),
    words("-map 1 -c copy @90.mkv"),
    words("-map 0 -c copy @180.ts"),
    words("-map 1:a -c copy @talk.fr.aac"),
    words("-map 1 -c copy -movflags +faststart @fast.mp4"),
    words(
      `-map 1 -c copy -encryption_scheme cenc-aes-ctr -encryption_key ${"1".repeat(32)} -encryption_kid ${"2".repeat(32)} @locked.mp4`,
    ),
    words("-map 0 -map 1 -c copy -f hls -hls_time 1 -hls_playlist_type vod -master_pl_name master.m3u8"),
    ["-var_stream_map", "v:0,a:0 v:1,a:1", at("old/%v.m3u8")],
  );
  writeFileSync(at("talk.fr.srt"), "1\n00:00:00,500 --> 00:00:02,000\nBonjour\n");
}, 120_000);

const packaged = (names, options) => repackaged(names.map(at), options);
/** No ffmpeg is at this path, which proves that none starts. */
const NO_FFMPEG = { ffmpeg: at("no-ffmpeg") };

async function packets(path, kind) {
  const flags = ["-select_streams", kind, "-show_data_hash", "md5", "-show_entries", "packet=data_hash,pts_time"];
  const found = (await ffprobe(flags, path)).packets;
  return found.map(({ data_hash, pts_time }) => [
    data_hash,
    (pts_time - (kind === "v" ? found[0].pts_time : 0)).toFixed(3),
  ]);
}

test("MP4 and fragmented MP4 keep every sample's bytes and time, and play", async () => {
  const result = await packaged(["180.mp4", "fragmented.mp4", "talk.fr.srt"], NO_FFMPEG);
  expect(result.renditions.map(({ id, segments }) => `${id} ${segments}`)).toEqual([
    "h264-180p 3",
    "h264-90p 3",
    "audio-1-aac 3",
    "subtitles-1 1",
  ]);
  expect(result.warnings).toEqual([]);
  expect(await packets(joined(result, "h264-180p"), "v")).toEqual(await packets(at("180.mp4"), "v"));
  expect(await packets(joined(result, "h264-90p"), "v")).toEqual(await packets(at("90.mp4"), "v"));
  // The edit list hides the first packet, which primes the decoder.
  expect(await packets(joined(result, "audio-1-aac"), "a")).toEqual((await packets(at("180.mp4"), "a")).slice(1));

  const [browser, server] = await Promise.all([launchBrowser(), serveFolder(result.output)]);
  try {
    const plays = PLAYERS.slice(0, 3).map(({ player, manifest }) =>
      play(browser, { player, url: server.url + manifest, switchRungs: false }),
    );
    for (const { decodedFrames } of await Promise.all(plays)) expect(decodedFrames).toBeGreaterThan(0);
  } finally {
    await Promise.all([browser.close(), server.close()]);
  }
});

test("a TS package becomes CMAF with the same pictures, and can be read back", async () => {
  const result = await packaged(["old/master.m3u8"]);
  expect(result.renditions.map(({ codecs }) => codecs.split(".")[0])).toEqual(["avc1", "avc1", "mp4a"]);
  expect(await pictures(joined(result, "h264-90p"))).toEqual(await pictures(at("90.mp4")));
  expect(await packets(joined(result, "audio-1-aac"), "a")).toEqual((await packets(at("180.mp4"), "a")).slice(1));
  const again = await repackage(result.hls, { ...PLAIN, output: join(scratch(), "out") });
  expect(readFileSync(joined(again, "h264-90p"))).toEqual(readFileSync(joined(result, "h264-90p")));
});

test("TS, MOV, HEVC and raw AAC go into one package", async () => {
  const result = await packaged(["90.mov", "180.ts", "hevc.mp4", "talk.fr.aac"]);
  expect(result.renditions.map(({ codecs, language = "" }) => `${codecs.slice(0, 4)}${language}`)).toEqual([
    "avc1",
    "avc1",
    "hvc1",
    "mp4aund",
    "mp4afr",
  ]);
  // The file has no colour box, so this comes from its sequence set.
  expect(readFileSync(at("hevc.mp4")).includes("colr")).toBe(false);
  expect(result.renditions[2].dynamicRange).toBe("PQ");
  expect(await pictures(joined(result, "hevc-90p"))).toEqual(await pictures(at("hevc.mp4")));
  await packaged(["90.ts"], { segmentType: "ts" });
});

test("Shaka Packager decrypts cbcs to the source's samples", async () => {
  const key = "3".repeat(32);
  const result = await packaged(["180.mp4"], { encryption: "cbcs", keyUrl: "key", key });
  const clear = await decrypted(joined(result, "h264-180p"), result.encryption.keyId, key);
  expect(await packets(clear, "v")).toEqual(await packets(at("180.mp4"), "v"));
});

function altered(name, change) {
  const path = join(scratch(), name);
  writeFileSync(path, change(readFileSync(at(name))));
  return path;
}

test.each([
  [() => [at("180.mp4"), at("short.mp4")], /short\.mp4 ends at 00:00:02\.000/],
  [() => [at("180.mp4"), at("square.mp4")], /square\.mp4 has the shape 96x96/],
  [() => [at("locked.mp4")], /locked\.mp4: it is encrypted/],
  [() => [altered("fast.mp4", (bytes) => bytes.subarray(0, -9000))], /fast\.mp4 is damaged at 00:00:02.*cut short/],
  [() => [altered("fast.mp4", (bytes) => bytes.fill(0, 30_000, 34_000))], /fast\.mp4 is damaged at 00:00:0.*not valid/],
  [
    () => [altered("90.ts", (bytes) => Buffer.concat([bytes.subarray(0, 188 * 200), bytes.subarray(188 * 205)]))],
    /90\.ts is damaged at .*lost/,
  ],
  [() => [altered("90.ts", (bytes) => bytes.subarray(0, -100))], /90\.ts is damaged at .*cut short/],
  [() => [altered("90.ts", (bytes) => bytes.fill("\x0f\x04zavc", 450, 456))], /90\.ts: it is encrypted/],
  [() => [altered("90.mkv", (bytes) => bytes.subarray(0, -9000))], /90\.mkv is damaged/],
  [() => [turned(at("90.mp4"), [0, 1, -1, 0])], /rotated or mirrored\. Encode it with "reelpack package"/],
  [() => [at("talk.fr.srt"), at("old/10.ts"), at("180.mp4")], /do not align/],
])("bad input is refused before anything is written: %#", async (files, message) => {
  const output = join(scratch(), "out");
  await expect(repackage(files(), { ...PLAIN, output })).rejects.toThrow(message);
  expect(existsSync(output)).toBe(false);
});

test("options for encoding are refused", async () => {
  await expect(repackage(at("90.mp4"), { output: at("none"), heights: [90] })).rejects.toThrow(
    /Unknown option "heights"/,
  );
});

test.each(RUNTIMES)("the command encrypts under %s, and leaves a package that is up to date", async (runtime) => {
  const output = join(scratch(), "out");
  const key = "4".repeat(32);
  const flags = words(
    `--no-poster --no-thumbnails --skip-existing --json --encryption cbcs --key ${key} --key-url key`,
  );
  const run = async () =>
    JSON.parse((await runCli(["repackage", at("180.mp4"), at("90.ts"), "-o", output, ...flags], { runtime })).stdout);
  const result = await run();
  expect(await pictures(await decrypted(joined(result, "h264-90p"), result.encryption.keyId, key))).toEqual(
    await pictures(at("90.mp4")),
  );
  expect((await run()).upToDate).toBe(true);
});

test("the examples of docs/repackage.md run", async () => {
  const prepare = (user) => {
    for (const [from, to] of [["180.mp4", "high.mp4"], ["90.mp4", "low.mp4"], ["talk.fr.aac"], ["talk.fr.srt"]])
      copyFileSync(at(from), join(user, to ?? from));
    cpSync(at("old"), join(user, "old"), { recursive: true });
  };
  const user = await runExamples("docs/repackage.md", { prepare });
  expect(readdirSync(join(user.folder, "out"))).toEqual(expect.arrayContaining(["poster.jpg", "thumbnails.vtt"]));
});

test("VP9 with Opus, and audio alone, are packaged as single files", async () => {
  await ffmpeg(words("-i @90.mp4 -c:v libvpx-vp9 -deadline realtime -g 25 -c:a libopus @vp9.mp4"));
  const result = await packaged(["vp9.mp4"], { singleFile: true });
  expect(result.renditions.map(({ codec }) => codec)).toEqual(["vp9", "opus"]);
  const audio = await packaged(["talk.fr.aac"], { singleFile: true });
  expect(audio.renditions).toMatchObject([{ codec: "aac", language: "fr", segments: 3 }]);
  const again = await repackage(result.hls, { ...PLAIN, output: join(scratch(), "out") });
  expect(await packets(joined(again, "vp9-90p"), "v")).toEqual(await packets(at("vp9.mp4"), "v"));
});

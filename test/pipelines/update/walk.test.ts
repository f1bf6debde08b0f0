import { copyFileSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { convert, packageVideo, probe, repackage, saveStills, updatePackage, verify } from "../../../src/index.ts";
import { contentsOf } from "../../storage/publishing.ts";
import { launchBrowser } from "../../support/browser/browser.ts";
import { play, serveFolder } from "../../support/browser/players.ts";
import { made, numberedClip } from "../../support/clips.ts";
import { clickTimes, counting, frameNumbers, topRung } from "../../support/decoded.ts";
import { ffprobe } from "../../support/ffmpeg.ts";
import { scratch } from "../../support/scratch.ts";
import { startS3 } from "../../support/servers/s3.ts";

const root = scratch();
const keyFiles = ["1.key", "2.key"].map((name) => join(root, "keys", name));
const [browser, server, s3, clip, dub, cover] = await Promise.all([
  launchBrowser(),
  serveFolder(root),
  startS3(),
  numberedClip({ size: "192x108", seconds: 3 }),
  made("dub.wav", ["-f", "lavfi", "-i", "sine=f=300:r=48000:d=3"]),
  made("cover.png", ["-f", "lavfi", "-i", "color=red:s=64x36", "-frames:v", "1"]),
]);
afterAll(() => Promise.all([browser.close(), server.close(), s3.close()]));

const bucket = await s3.bucket();
const PLACES = {
  "a folder": {
    output: join(root, "lesson"),
    url: `${server.url}lesson/`,
    contents: async () => contentsOf(join(root, "lesson")),
  },
  "a bucket": {
    output: `s3://${bucket}/lesson`,
    url: `${s3.endpoint}/${bucket}/lesson/`,
    reach: { s3Endpoint: s3.endpoint },
    contents: () => s3.contents(bucket, "lesson/"),
  },
};

function textFile(name, text) {
  const path = join(scratch(), name);
  writeFileSync(path, text);
  return path;
}
const subtitle = (text) => `${textFile("es.srt", `1\n00:00:01,200 --> 00:00:01,800\n${text}\n`)}:es`;
const mediaOf = (contents) => Object.keys(contents).filter((path) => /\.(m4s|mp4)$/.test(path));
const idsOf = ({ renditions }) => renditions.map(({ id }) => id);

test.each(Object.keys(PLACES))(
  "a lesson in %s is changed and reused, with its source gone",
  { timeout: 600_000 },
  async (name) => {
    const { output, url, reach, contents } = PLACES[name];
    const update = (options) => updatePackage(output, { ...reach, workDir: scratch(), ...options });
    const check = async ({ keyFile, keyId, player = "shaka", manifest = "master.m3u8" } = {}) => {
      expect(await verify(output, { ...reach, keyFile, decode: true })).toMatchObject({ faults: [] });
      const clearKeys = keyId && { [keyId]: readFileSync(keyFile, "hex") };
      return play(browser, { player, url: url + manifest, clearKeys, switchRungs: false });
    };
    const [source, workDir] = [join(scratch(), "lesson.mp4"), scratch()];
    copyFileSync(clip, source);
    await packageVideo(source, {
      ...reach,
      output,
      workDir,
      player: true,
      heights: [108],
      segmentDuration: 1,
      preset: "fast",
    });
    for (const gone of [source, workDir]) rmSync(gone, { recursive: true });
    const published = await contents();

    // Tracks, a poster, a title and chapters.
    await update({ subtitle: [subtitle("Hloa"), subtitle("Salut").replace(/es$/, "fr")], audio: `${dub}:es` });
    await update({ subtitle: subtitle("Hola"), removeTrack: "subtitles-2" });
    const chapters = textFile("chapters.txt", "0:00 Start\n0:02 End\n");
    const changed = await update({ poster: cover, title: "Lesson <1>", chapters });
    expect(idsOf(changed)).toEqual(["108p", "audio-1", "audio-2", "subtitles-1"]);
    const now = await contents();
    expect(Object.keys(now)).toEqual(expect.arrayContaining([...mediaOf(published), "thumbnails.vtt"]));
    expect(now["poster.jpg"]).not.toEqual(published["poster.jpg"]);
    expect(String(now["index.html"])).toContain("<title>Lesson &#60;1&#62;</title>");
    expect(await check({ player: "hls.js" })).toMatchObject({ audioLanguages: ["und", "es"], textLanguages: ["es"] });

    // A ladder.
    const { renditions } = await update({ codec: "av1", preset: "fast", heights: [108] });
    expect(renditions.filter(({ type }) => type === "video")).toMatchObject([
      { codec: "h264", segments: 3 },
      { codec: "av1", segments: 3 },
    ]);
    await check({ player: "dash.js", manifest: "manifest.mpd" });

    // A key, and then another under another scheme, with a DRM system.
    const clear = mediaOf(await contents());
    await update({ keyFile: keyFiles[0], keyUrl: `${server.url}keys/1.key` });
    const locked = await contents();
    expect(clear.filter((path) => path in locked)).toEqual([]);
    await check({ keyFile: keyFiles[0], player: "hls.js" });
    const keyFile = keyFiles[1];
    const { encryption } = await update({
      oldKeyFile: keyFiles[0],
      keyFile,
      drm: "widevine,clearkey",
      format: "hls,dash",
    });
    expect(encryption).toMatchObject({ scheme: "cbcs", drm: ["widevine"] });
    const relocked = await contents();
    expect(mediaOf(locked).filter((path) => path in relocked)).toEqual([]);
    await check({ keyFile, keyId: encryption.keyId, manifest: "manifest.mpd" });

    // A download and a still.
    const mp4 = join(scratch(), "lesson.mp4");
    await convert(output, { ...reach, keyFile, output: mp4 });
    expect(await frameNumbers(mp4)).toEqual(counting(75));
    expect((await clickTimes(mp4))[0]).toBeCloseTo(0.5, 1);
    const file = await ffprobe("-show_streams", "-show_chapters", mp4);
    expect(file.chapters.map(({ tags }) => tags.title)).toEqual(["Start", "End"]);
    expect(file.streams.filter(({ tags }) => tags?.language === "spa").map(({ codec_type }) => codec_type)).toEqual([
      "audio",
      "subtitle",
    ]);
    const [still] = await saveStills(output, { ...reach, keyFile, at: 2, output: join(scratch(), "still.png") });
    expect(await frameNumbers(still.path)).toEqual([50]);
    expect(JSON.stringify(await probe(output, reach))).toContain("subtitles-1");

    // Clips, on keyframes and on the frame.
    const clipOptions = {
      ...reach,
      oldKeyFile: keyFile,
      start: 1.2,
      duration: 0.8,
      workDir: scratch(),
      thumbnails: false,
    };
    const copied = await repackage(output, { ...clipOptions, output: join(root, `copied from ${name}`) });
    expect(await frameNumbers(topRung(copied))).toEqual(counting(25, 25));
    const exact = await packageVideo(output, {
      ...clipOptions,
      output: join(root, `cut from ${name}`),
      preset: "fast",
    });
    expect(await frameNumbers(topRung(exact))).toEqual(counting(20, 30));
    for (const [folder, result] of [
      [`copied from ${name}`, copied],
      [`cut from ${name}`, exact],
    ]) {
      expect(await verify(result.output)).toMatchObject({ faults: [] });
      const played = await play(browser, {
        player: "shaka",
        url: `${server.url}${encodeURIComponent(folder)}/master.m3u8`,
        switchRungs: false,
      });
      expect(played.textLanguages).toEqual(["es"]);
    }
  },
);

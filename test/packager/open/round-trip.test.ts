import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { resolveSettings } from "../../../src/core/options/settings.ts";
import { renditionsOf } from "../../../src/media/presentation.ts";
import { storeEdition } from "../../../src/packager/edition.ts";
import { manifestsOf } from "../../../src/packager/manifests/files.ts";
import { copySpec, openPackage, openPackager } from "../../../src/packager/packager.ts";
import { encodeRecord, RECORD_PATH, tryDecodeRecord } from "../../../src/storage/record.ts";
import { memoryDestination } from "../../storage/publishing.ts";
import { ROOT } from "../../support/cli.ts";
import { presentationOf, rung, segmentsOf } from "../../support/presentations.ts";
import { scratch } from "../../support/scratch.ts";

const signal = new AbortController().signal;
const key = "00112233445566778899aabbccddeeff";
const stateFolder = scratch();

/** The first segment of a real rung and of real audio, whose samples every package here repeats. */
const [video, audio] = await (async () => {
  await using opened = await openPackage(join(ROOT, "fixtures/release-0.1.0/package"), {}, { signal });
  const first = async (rendition) => ({
    spec: copySpec(rendition, 0),
    run: (await opened.readRuns(rendition).next()).value,
  });
  return await Promise.all(renditionsOf(opened.presentation).map(first));
})();

const text = fc.stringMatching(/^[A-Za-zé日&<'][\w&<>é ,=]{0,8}\w$/);
const labels = (roles) =>
  fc.record({
    name: text,
    language: fc.constantFrom("en", "de", "pt-BR", "und"),
    role: fc.constantFrom(undefined, ...roles),
  });
const distinct = (arbitrary, maxLength) => fc.uniqueArray(arbitrary, { maxLength, selector: ({ name }) => name });
const packages = fc.record({
  frames: fc.array(fc.integer({ min: 1, max: 10 }), { minLength: 1, maxLength: 6 }),
  heights: fc.subarray([720, 360, 54], { minLength: 1 }),
  audio: distinct(labels(["description"]), 3),
  text: distinct(labels(["sdh", "forced"]), 3),
  chapters: fc.array(text, { maxLength: 2 }),
  layout: fc.oneof(
    fc.constantFrom({ segmentType: "ts" }, { segmentType: "ts", keyUrl: "/k", key }),
    fc.constant({ keyRotation: 2, keyUrl: "https://k.example/{n}?a=b", keyProvider: () => ({ key }) }),
    fc
      .tuple(
        fc.record({ singleFile: fc.boolean(), format: fc.constantFrom("hls", "dash", "hls,dash") }),
        fc.constantFrom(
          {},
          { encryption: "cenc", key },
          { encryption: "cbcs", key, keyUrl: "/k" },
          { encryption: "cenc", key, licenseUrl: "https://k.example/l?a&b" },
          { key, drm: "widevine,playready" },
          { key, drm: "widevine,clearkey", keyUrl: "/k" },
        ),
      )
      .map((parts) => Object.assign({}, ...parts)),
  ),
  options: fc.record({
    baseUrl: fc.constantFrom(undefined, "https://cdn.example/a/", "../cdn", "/top/"),
    segmentDir: fc.constantFrom(undefined, "my media"),
    hlsName: fc.constantFrom("master.m3u8", "a b.m3u8"),
    allowCache: fc.constantFrom(undefined, true),
    iframePlaylists: fc.boolean(),
  }),
});

/** Gives the destination, and the runs of each track. */
async function publish(wanted) {
  const output = memoryDestination();
  const settings = await resolveSettings({ ...wanted.layout, ...wanted.options });
  await using packager = await openPackager(output, { settings, jobKey: "job", signal, stateFolder, onWarning() {} });
  const segmentCount = wanted.frames.length;
  const tracks = [
    ...wanted.heights.map((height) => [video, { id: `${height}p`, height, width: (height * 16) / 9 }]),
    ...wanted.audio.map((each, track) => [audio, { ...each, id: `audio-${track + 1}`, track, isDefault: track === 0 }]),
  ];
  for (const [{ spec }, details] of tracks) await packager.addTrack({ ...spec, ...details, segmentCount });
  const runs = new Map();
  for (const [{ run, spec }, { id }] of tracks) {
    let startTicks = 0;
    runs.set(id, []);
    for (const [index, frames] of wanted.frames.entries()) {
      const samples = run.samples.slice(0, spec.kind === "video" ? frames : Math.round(frames * 4.6));
      runs.get(id).push({ ...run, index, startTicks, samples });
      await packager.addRun(id, runs.get(id)[index]);
      startTicks += samples.reduce((sum, { ticks }) => sum + ticks, 0);
    }
  }
  const subtitles = wanted.text.map((each, index) => {
    const id = `subtitles-${index + 1}`;
    return { ...each, id, isDefault: false, path: `${id}/0123456789.vtt`, bytes: 8 };
  });
  const files = subtitles.map(({ path }) => ({ path, bytes: Buffer.from("WEBVTT\n\n"), lifetime: "immutable" }));
  const chapters = wanted.chapters.map((title, index) => ({
    startSeconds: index / 20,
    endSeconds: (index + 1) / 20,
    title: title.replace(/ +/g, " "),
  }));
  await packager.finish(() => ({ text: subtitles, chapters, files }));
  return { output, runs };
}

/** A playlist's name is a hash of more than it says, so only a record gives that back. */
const unversioned = (text) => text.replace(/[\da-f]{10}(?=(-iframes)?\.m3u8)/g, "");

async function expectSameManifests(output, normalise = (text) => text) {
  await using opened = await openPackage(output, { key }, { signal });
  const texts = (files) =>
    Object.fromEntries(files.map(([path, bytes]) => [normalise(path), normalise(String(bytes))]));
  const written = manifestsOf(opened.presentation, opened.settings).map(({ path, bytes }) => [path, bytes]);
  expect(texts(written)).toEqual(texts([...output.files].filter(([path]) => /\.(m3u8|mpd)$|^chapters\./.test(path))));
}

test("opening a package and writing it again gives the same manifests, from its record or from those manifests", async () => {
  const property = fc.asyncProperty(packages, async (wanted) => {
    const { output } = await publish(wanted);
    await expectSameManifests(output);
    const { current } = tryDecodeRecord(output.files.get(RECORD_PATH));
    const { revision, top, files } = current;
    output.files.set(RECORD_PATH, encodeRecord({ version: 1, current: { revision, top, files }, previous: [] }));
    await expectSameManifests(output, unversioned);
  });
  await fc.assert(property, { seed: 21, numRuns: 60 });
});

test("readRuns gives back the runs that were added, under every scheme", async () => {
  const property = fc.asyncProperty(
    packages.filter(({ layout }) => !layout.segmentType),
    async (wanted) => {
      const { output, runs } = await publish(wanted);
      await using opened = await openPackage(output, { key }, { signal });
      for (const rendition of renditionsOf(opened.presentation)) {
        const read = [];
        for await (const run of opened.readRuns(rendition)) read.push(run);
        const plain = (list) =>
          JSON.stringify(list, (_, value) =>
            value instanceof Uint8Array ? [...value] : value?.type === "Buffer" ? value.data : value,
          );
        expect(plain(read)).toBe(plain(runs.get(rendition.id)));
      }
    },
  );
  await fc.assert(property, { seed: 21, numRuns: 25 });
});

test("the record of 100,000 segments takes under 3 MB, and its list of files does not grow", () => {
  const segments = segmentsOf(Array.from({ length: 100_000 }, (_, index) => [4, 900_000 + ((index * 7919) % 99_991)]));
  for (const [index, segment] of segments.entries()) segment.checksum = (index * 2_654_435_761) % 2 ** 32;
  const presentation = presentationOf({ video: [rung(720, 0, { segments })], audio: [] });
  const settings = { format: ["hls"], hlsName: "master.m3u8", iframePlaylists: true };
  const files = segments.map((_, index) => `720p/0123456789-${index + 1}.m4s`).sort();
  const current = {
    revision: 0,
    top: ["master.m3u8"],
    files,
    editions: [storeEdition({ presentation, settings, keys: [] })],
  };
  const bytes = encodeRecord({ version: 2, current, previous: [] });
  expect(bytes.length).toBeLessThan(3_000_000);
  expect(JSON.parse(Buffer.from(bytes)).current.files).toHaveLength(1);
  expect(tryDecodeRecord(bytes).current.files).toEqual(files);
});

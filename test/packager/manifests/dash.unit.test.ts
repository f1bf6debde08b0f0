import fc from "fast-check";
import { parse, stringToMpdXml } from "mpd-parser";
import { expect, test } from "vitest";
import { dashManifest } from "../../../src/packager/manifests/dash/dash.ts";
import { checkAdaptationSets } from "../../../src/packager/manifests/dash/sets.ts";
import { presentationOf, rung, SURROUND_AND_DUB, segmentsOf, sound, subtitles } from "../../support/presentations.ts";

const written = (changes, settings = {}) => dashManifest(presentationOf(changes), settings);
const parsed = (...args) => parse(written(...args), { manifestUri: "https://site.example/talk/manifest.mpd" });
const elements = (node, name) => Array.from(node.getElementsByTagName(name));
const values = (node, name, attribute) => elements(node, name).map((own) => own.getAttribute(attribute));
const setsOf = (...args) => elements(stringToMpdXml(written(...args)), "AdaptationSet");
const idsBySet = (...args) => setsOf(...args).map((set) => values(set, "Representation", "id").join());
const hevc = (id, range) => rung(720, 1e6, { id, codec: "hevc", codecs: "hvc1.2.4.L93.90", range });

test("a parser finds each rung's size, codec, rate and segments", () => {
  const { duration, playlists, mediaGroups } = parsed({ text: [subtitles("cues")] });
  expect(duration).toBe(10);
  expect(playlists[0].attributes).toMatchObject({
    BANDWIDTH: 2e6,
    CODECS: "avc1.64001f",
    RESOLUTION: { width: 1280, height: 720 },
  });
  expect(playlists[0].segments[2]).toMatchObject({
    resolvedUri: "https://site.example/talk/720p/3.m4s",
    map: { resolvedUri: "https://site.example/talk/720p/init.mp4" },
  });
  expect(mediaGroups.SUBTITLES.subs.English.playlists[0].resolvedUri).toBe("https://site.example/talk/cues/cues.vtt");
});

test("any durations come back from the timeline", () => {
  fc.assert(
    fc.property(fc.array(fc.constantFrom(4, 4, 4.004, 0.5), { minLength: 1 }), (durations) => {
      const video = [rung(360, 0, { segments: segmentsOf(durations.map((seconds) => [seconds, 100])) })];
      expect(parsed({ video }).playlists[0].segments.map(({ duration }) => duration)).toEqual(durations);
    }),
  );
});

test("the length is rounded down, never up", () => {
  const video = [rung(360, 0, { timescale: 30000, segments: [{ startTicks: 0, ticks: 50_050 + 1001, bytes: 1 }] })];
  expect(written({ video })).toContain('mediaPresentationDuration="PT1.701S"');
});

test("a base URL prefixes encoded paths", () => {
  const video = [rung(360, 4e5, { segmentPath: "a b&$/$Number$.m4s" })];
  const [{ segments }] = parsed({ video }, { baseUrl: "https://cdn.example/x&y" }).playlists;
  expect(segments[0].resolvedUri).toBe("https://cdn.example/x&y/a%20b%26%24/1.m4s");
});

test("each codec and range, each audio track and layout, and each text track has a set", () => {
  const video = [rung(720, 2e6), rung(360, 4e5), hevc("sdr", "SDR"), hevc("hlg", "HLG")];
  const changes = { video, audio: SURROUND_AND_DUB, text: [subtitles("t1"), subtitles("t2")] };
  expect(idsBySet(changes)).toEqual(["720p,360p", "sdr", "hlg", "en-6", "en", "de", "t1", "t2"]);
  expect(
    setsOf(changes)
      .slice(1, 3)
      .map((set) => values(set, "SupplementalProperty", "value")),
  ).toEqual([[], ["9", "18", "9"]]);
});

test("the user's sets are kept, and the rest grouped as usual", () => {
  const changes = { video: [rung(1080, 4e6), rung(720, 2e6), rung(360, 4e5)], audio: SURROUND_AND_DUB };
  const adaptationSets = [["720p"], ["en", "en-6"]];
  expect(idsBySet(changes, { adaptationSets })).toEqual(["1080p,360p", "720p", "en-6,en", "de"]);
});

test.each([
  [[["720", "360p"]], /no rendition "720". Choose from 720p, 360p/],
  [[["720p"], ["720p"]], /"720p" is named twice/],
  [[["720p", "en"]], /mixes video and audio/],
  [[["720p", "small"]], /mixes h264 and hevc/],
])("the grouping %j is refused", (groups, message) => {
  const renditions = [
    { id: "720p", kind: "video", codec: "h264" },
    { id: "360p", kind: "video", codec: "h264" },
    { id: "small", kind: "video", codec: "hevc" },
    { id: "en", kind: "audio", codec: "aac" },
  ];
  checkAdaptationSets([["720p", "360p"], ["en"]], renditions);
  expect(() => checkAdaptationSets(groups, renditions)).toThrow(message);
});

test("a track's name and language stay text", () => {
  const [, set] = setsOf({ audio: [sound("en", 64_000, { name: '</Label>\0"a" & \uffff<b>', language: '"><x' })] });
  expect([elements(set, "Label")[0].textContent, set.getAttribute("lang")]).toEqual(['</Label> "a" & <b>', "und"]);
});

test("thumbnails are described by the whole sheet", () => {
  const sheet = { sheetPath: "t/$Number$.jpg", sheets: 1, largestSheetBytes: 5000, columns: 5, rows: 4 };
  const set = setsOf({ thumbnails: { ...sheet, tileWidth: 160, tileHeight: 90, tileSeconds: 2 } }).at(-1);
  expect(["width", "height", "bandwidth"].flatMap((name) => values(set, "Representation", name))).toEqual([
    "800",
    "360",
    "1000",
  ]);
  expect([values(set, "SegmentTemplate", "duration"), values(set, "EssentialProperty", "value")]).toEqual([
    ["40000"],
    ["5x4"],
  ]);
});

test("a protected set names its scheme, key id, licence server and DRM systems", () => {
  const pssh = [{ systemId: "edef8ba979d64acea3c827dcd51d21ed", box: "Ym94", data: "" }];
  const protection = { scheme: "cenc", keyId: "0a".repeat(16), licenseUrl: "https://keys.example/?a&b", pssh };
  const changes = { video: [rung(360, 4e5, { protection })] };
  const [{ contentProtection }] = parsed(changes).playlists;
  expect(contentProtection.mp4protection.attributes).toMatchObject({
    value: "cenc",
    "cenc:default_KID": "0a0a0a0a-0a0a-0a0a-0a0a-0a0a0a0a0a0a",
  });
  expect(Buffer.from(contentProtection["com.widevine.alpha"].pssh).toString()).toBe("box");
  expect(elements(setsOf(changes)[0], "dashif:Laurl")[0].textContent).toBe("https://keys.example/?a&b");
});

import fc from "fast-check";
import { expect, test } from "vitest";
import { withCuesOnOneClock } from "../../../src/packager/manifests/cue-clock.ts";
import { dashManifest } from "../../../src/packager/manifests/dash/dash.ts";
import { manifestsOf } from "../../../src/packager/manifests/files.ts";
import { joinablePeriods } from "../../../src/packager/manifests/periods.ts";
import { periodOf, rung, segmentsOf, sound, subtitles } from "../../support/presentations.ts";
import { playlistsOf } from "./written.ts";

const of = (...periods) => ({ periods, segmentType: "fmp4" });
const moved = (name, list) =>
  list.map(({ initPath, segmentPath, ...rest }) => ({
    ...rest,
    initPath: `${name}/${initPath}`,
    segmentPath: `${name}/${segmentPath}`,
  }));
function part(name, changes) {
  const period = periodOf(changes);
  return { ...period, video: moved(name, period.video), audio: moved(name, period.audio) };
}
const foldersOf = ({ segments }) => [...new Set(segments.map(({ uri }) => uri.replace(/^\.\.\/|\/[^/]*$/g, "")))];
const adBreak = (startSeconds, durationSeconds, more) => ({
  kind: "break",
  id: 1,
  startSeconds,
  durationSeconds,
  out: "/DA=",
  ...more,
});
/** The marks and segments of a playlist, in short. */
const outline = (text) => text.match(/(?<=^#EXT-X-)(CUE.*|DATERANGE|DISCONTINUITY)|\d(?=\.m4s$)/gm).join(" ");
const outlineOf = (...events) => outline(playlistsOf(of(periodOf({ events }))).texts["en/v1.m3u8"]);

test("rungs are paired by rank, and a variant states the most that any part needs", () => {
  const intro = part("a", { video: [rung(1080, 3e5, { codecs: "avc1.640028" }), rung(360, 1e5)] });
  const lesson = part("b", { video: [rung(720, 3e6), rung(540, 1e6), rung(360, 4e5)] });
  const { master, list, texts } = playlistsOf(of(intro, lesson));
  const ids = master.playlists.map(({ uri }) => uri.split("/")[0]).sort();
  expect(ids.map((id) => foldersOf(list(id)))).toEqual([
    ["a/1080p", "b/720p"],
    ["a/360p", "b/360p"],
    ["a/360p", "b/540p"],
  ]);
  expect(master.playlists.find(({ uri }) => uri.startsWith("1080p")).attributes).toMatchObject({
    BANDWIDTH: 3_128_000,
    "AVERAGE-BANDWIDTH": "1778000",
    CODECS: "avc1.640028,avc1.64001f,mp4a.40.2",
    RESOLUTION: { width: 1920 },
  });
  for (const text of Object.values(texts)) expect(outline(text)).toBe("1 2 3 DISCONTINUITY 1 2 3");
  expect(list("en").segments[3].map.uri).toBe("../b/en/init.mp4");
});

test("every rendition of every part is in some playlist, and all playlists are equally long", () => {
  const ladder = fc.uniqueArray(fc.constantFrom(180, 360, 540, 720, 1080), { minLength: 1 });
  const languages = fc.uniqueArray(fc.constantFrom("en", "de", "und", "en-GB"), { minLength: 1 });
  fc.assert(
    fc.property(fc.array(fc.tuple(ladder, languages), { minLength: 1, maxLength: 4 }), (parts) => {
      const periods = parts.map(([heights, spoken], index) =>
        part(`p${index}`, {
          video: heights.map((height) => rung(height, height * 1000 * (index + 1))),
          audio: spoken.map((language, track) => sound(language, 64_000, { language, track, isDefault: !track })),
        }),
      );
      const { texts, text } = playlistsOf(of(...periods));
      const all = Object.values(texts).join();
      for (const { initPath } of periods.flatMap(({ video, audio }) => [...video, ...audio]))
        expect(all).toContain(initPath);
      for (const [path, list] of Object.entries(texts)) {
        expect([text.includes(path), list.match(/EXTINF/g).length]).toEqual([true, 3 * parts.length]);
      }
    }),
    { numRuns: 40 },
  );
});

test("a language that a part lacks plays its default there, and its subtitles are empty", () => {
  const intro = part("a", { audio: [sound("music", 64_000, { language: "und", name: "Audio" })] });
  const dub = sound("de", 64_000, { language: "de", name: "Deutsch", track: 1, isDefault: false });
  const { master, list, texts } = playlistsOf(
    of(intro, part("b", { audio: [sound("en", 64_000), dub], text: [subtitles("fr")] })),
  );
  expect(Object.keys(master.mediaGroups.AUDIO.aac)).toEqual(["English", "Deutsch"]);
  expect(foldersOf(list(master.mediaGroups.AUDIO.aac.Deutsch.uri.split("/")[0]))).toEqual(["a/music", "b/de"]);
  const [empty, cues] = list("fr").segments;
  expect([texts[empty.uri.slice(3)], cues.uri, cues.discontinuity]).toEqual(["WEBVTT\n\n", "cues.vtt", true]);
});

test("a key ends with its part, and renumbered segments state the IVs that they were made with", () => {
  const keyed = (name) =>
    part(name, {
      audio: [],
      video: [rung(360, 4e5, { protection: { scheme: "aes-128", keys: [{ firstSegment: 0, url: name }] } })],
    });
  const { segments } = playlistsOf(of(keyed("a"), keyed("b"), part("c", { audio: [] }))).list("360p");
  expect(segments.map(({ key }) => key && `${key.uri}${key.iv?.[3] ?? ""}`)).toEqual([
    "a",
    "a",
    "a",
    "b0",
    "b1",
    "b2",
    undefined,
    undefined,
    undefined,
  ]);
  expect(segments.some(({ map }) => map.key)).toBe(false);
});

test("periods follow one another in the MPD, and a clip states where its segments' clock starts", () => {
  const segments = segmentsOf([4, 4, 2].map((seconds) => [seconds, 9])).slice(1);
  const clip = periodOf({ video: [rung(360, 0, { segments, firstIndex: 1 })], audio: [], offsetSeconds: 4 });
  const mpd = dashManifest(of(periodOf(), clip));
  expect(mpd.match(/<Period.*/g)).toEqual([
    '<Period id="0" start="PT0S" duration="PT10S">',
    '<Period id="1" start="PT10S" duration="PT6S">',
  ]);
  expect(mpd).toMatch(/mediaPresentationDuration="PT16S".*presentationTimeOffset="4000".*startNumber="2"/s);
});

test("thumbnails move with their part", () => {
  const thumbnails = {
    sheetPath: "t/$Number$.jpg",
    sheets: 1,
    columns: 2,
    rows: 1,
    tileWidth: 8,
    tileHeight: 6,
    tileSeconds: 6,
  };
  const [{ bytes }] = manifestsOf(of(periodOf(), periodOf({ thumbnails }), periodOf()), { format: [] });
  expect(String(bytes).match(/\d\d(?=\.000)/g)).toEqual(["10", "16", "16", "20"]);
});

test("parts keep the codecs that all of them have, and are refused with the cause if there is none", () => {
  const av1 = rung(720, 1e6, { id: "av1", codec: "av1" });
  const [, lesson] = joinablePeriods([periodOf(), periodOf({ video: [av1, rung(360, 4e5)] })]);
  expect(lesson.video.map(({ id }) => id)).toEqual(["360p"]);
  const refused = (first, second) => () => joinablePeriods([periodOf(first), periodOf(second)], ["intro", "lesson"]);
  const under = (scheme) => ({ video: [rung(360, 4e5, { protection: { scheme } })] });
  expect(refused({}, { video: [av1] })).toThrow("intro has h264, lesson has av1");
  expect(refused({ audio: [] }, {})).toThrow("intro has none, lesson has aac");
  expect(refused(under("cenc"), under("cbcs"))).toThrow("intro has cenc, lesson has cbcs");
});

test("a break is a dated range, a pair of cue tags and an event", () => {
  const presentation = of(periodOf({ events: [adBreak(4, 4, { plannedSeconds: 30, in: "/DE=" })] }));
  const { texts, list } = playlistsOf(presentation);
  for (const text of Object.values(texts)) expect(outline(text)).toBe("1 DATERANGE CUE-OUT:4.000 2 DATERANGE CUE-IN 3");
  const { dateRanges, segments } = list("720p");
  expect(dateRanges.at(-1)).toMatchObject({
    plannedDuration: 30,
    duration: 4,
    scte35Out: "0xFC30",
    scte35In: "0xFC31",
  });
  expect(dateRanges.at(-1).startDate - segments[0].programDateTime).toBe(4000);
  expect(dashManifest(presentation)).toMatch(
    /<Event presentationTime="360000" duration="360000" id="1">.*<Binary>\/DA=</s,
  );
});

test("places to insert, a break with no end and breaks that touch are each marked", () => {
  expect(outlineOf(adBreak(0, 0), adBreak(10, 0))).toBe(
    "DATERANGE CUE-OUT:0 DATERANGE CUE-IN 1 2 DATERANGE CUE-OUT:0 DATERANGE CUE-IN 3",
  );
  expect(outlineOf(adBreak(4), adBreak(11, 2))).toBe("1 DATERANGE CUE-OUT:6.000 2 3 DATERANGE CUE-IN");
  const touching = [adBreak(0, 4), adBreak(4, 4)];
  expect(outlineOf(...touching)).toMatch(/1 DATERANGE CUE-IN DATERANGE CUE-OUT:4.000 2/);
  expect(dashManifest(of(periodOf({ events: touching }))).match(/(?<=<Event .*id=")\d/g)).toEqual(["1", "2"]);
});

test("dates go on across a joint, and jump where a recording paused", () => {
  const datesOf = (...periods) =>
    playlistsOf(of(...periods))
      .list("en")
      .segments.map(({ programDateTime }) => programDateTime);
  expect(datesOf(periodOf({ dateMs: 5000, pauses: [{ atSeconds: 4, seconds: 60 }] }))).toEqual([5000, 69_000, 73_000]);
  const dates = datesOf(periodOf({ dateMs: 9e9 }), periodOf({ dateMs: 5000, events: [adBreak(4, 4)] }));
  expect(dates.map((date) => date - dates[0])).toEqual([0, 4000, 8000, 10_000, 14_000, 18_000]);
});

test("subtitles move to the presentation's clock, again in a later join, and keep their place in the media", () => {
  const file = {
    path: "fr/cues.vtt",
    bytes: Buffer.from(
      "WEBVTT\nX-TIMESTAMP-MAP=LOCAL:00:00:00.000,MPEGTS:900\n\n00:00:01.000 --> 00:00:02.000 line:5%\nA\n\n",
    ),
  };
  const once = withCuesOnOneClock(of(periodOf(), periodOf({ text: [subtitles("fr")] })), [file]);
  const { presentation, files } = withCuesOnOneClock(of(periodOf(), ...once.presentation.periods), once.files);
  expect(files.map(({ path, bytes }) => [path, String(bytes)])).toEqual([
    [
      presentation.periods[2].text[0].path,
      "WEBVTT\nX-TIMESTAMP-MAP=LOCAL:00:00:20.000,MPEGTS:900\n\n00:00:21.000 --> 00:00:22.000 line:5%\nA\n\n",
    ],
  ]);
  expect(dashManifest(presentation)).toMatch(/presentationTimeOffset="20000" media="fr.*<S t="20000" d="10000"/s);
});

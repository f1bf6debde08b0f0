import { expect, test } from "vitest";
import { dashManifest } from "../../../src/packager/manifests/dash/dash.ts";
import { presentationOf, rung, sound } from "../../support/presentations.ts";
import { playlistsOf } from "./written.ts";

function written(changes) {
  const presentation = presentationOf(changes);
  return { ...playlistsOf(presentation), mpd: dashManifest(presentation) };
}
const variants = ({ master }) =>
  master.playlists.map(({ uri, attributes }) => `${uri.split("/")[0]} ${attributes.AUDIO}`);

test("Atmos is offered after its AAC, and a track without it takes part with AAC", () => {
  const atmos = sound("atmos", 768_000, { codec: "eac3", codecs: "ec-3", channels: 6, atmosComplexity: 16 });
  const dub = sound("de", 96_000, { track: 1, name: "Deutsch", language: "de", isDefault: false });
  const all = written({ video: [rung(360, 4e5)], audio: [atmos, sound("en", 128_000), dub] });
  expect(variants(all)).toEqual(["360p aac", "360p eac3"]);
  expect(all.master.playlists[1].attributes.CODECS).toBe("avc1.64001f,ec-3,mp4a.40.2");
  expect(all.master.mediaGroups.AUDIO.eac3).toMatchObject({
    English: { uri: "atmos/v1.m3u8" },
    Deutsch: { uri: "de/v1.m3u8" },
  });
  expect(all.text).toContain('CHANNELS="16/JOC"');
  expect(all.mpd).toMatch(/mp4a\.40\.2.*ec-3.*EC3_ExtensionType:2018" value="JOC".*ComplexityIndex:2018" value="16"/s);
});

test("MP3 is not taken for AAC", () => {
  const audio = [sound("mp3", 128_000, { codec: "mp3", codecs: "mp4a.6B" }), sound("en", 128_000)];
  expect(variants(written({ video: [], audio }))).toEqual(["en aac", "mp3 mp3"]);
});

test("two bitrates of a track are one track that adapts, with or without a picture", () => {
  const audio = [sound("high", 128_000), sound("low", 48_000, { codecs: "mp4a.40.5" })];
  const all = written({ video: [rung(1080, 6e6), rung(720, 2e6), rung(360, 4e5)], audio });
  expect(variants(all)).toEqual(["720p aac-2", "360p aac-1", "1080p aac-2"]);
  expect(Object.values(all.master.mediaGroups.AUDIO).map(Object.keys)).toEqual([["English"], ["English"]]);
  expect(all.mpd.match(/contentType="audio"/g)).toHaveLength(1);
  expect(variants(written({ video: [rung(360, 4e5)], audio }))).toEqual(["360p aac-1", "360p aac-2"]);
  expect(variants(written({ video: [], audio }))).toEqual(["low aac-1", "high aac-2"]);
});

test("open GOPs are not called independent", () => {
  const { text, mpd } = written({ video: [rung(360, 4e5, { hasOpenGops: true })], audio: [] });
  expect(text).not.toContain("INDEPENDENT-SEGMENTS");
  expect(mpd).toContain('startWithSAP="3"');
});

test("pixels that are not square give the size on the screen", () => {
  const { text, mpd } = written({ video: [rung(576, 1e6, { width: 720, pixelAspect: { width: 64, height: 45 } })] });
  expect(text).toContain("RESOLUTION=1024x576");
  expect(mpd).toMatch(/par="16:9".*width="720" height="576".*sar="64:45"/s);
});

test("Dolby Vision is named beside its base layer", () => {
  const dolbyVision = { codecs: "dvh1.08.07", brand: "db4h" };
  const { text, mpd } = written({ video: [rung(720, 1e6, { codec: "hevc", range: "HLG", dolbyVision })] });
  expect(text).toMatch(/SUPPLEMENTAL-CODECS="dvh1.08.07\/db4h",.*VIDEO-RANGE=HLG/);
  expect(mpd).toMatch(/xmlns:scte214=.*scte214:supplementalCodecs="dvh1.08.07" scte214:supplementalProfiles="db4h"/s);
});

test("captions in the video are declared", () => {
  const captions = ["CC1", "CC3", "SERVICE2"].map((channel) => ({
    channel,
    name: channel,
    language: "en",
    isDefault: false,
  }));
  const { master, mpd } = written({ video: [rung(720, 2e6, { captions }), rung(360, 4e5, { captions })] });
  expect(master.playlists.map(({ attributes }) => attributes["CLOSED-CAPTIONS"])).toEqual(["captions", "captions"]);
  const declared = Object.values(master.mediaGroups["CLOSED-CAPTIONS"].captions);
  expect(declared.map(({ instreamId }) => instreamId)).toEqual(["CC1", "CC3", "SERVICE2"]);
  expect(mpd).toMatch(/cea-608:2015" value="CC1=en;CC3=en".*cea-708:2015" value="2=lang:en"/s);
});

test("a title stays text", () => {
  const { text, mpd } = written({ title: '<Talk> "one"\n' });
  expect(text).toContain(`DATA-ID="com.apple.hls.title",VALUE="<Talk> 'one'"\n`);
  expect(mpd).toContain("<Title>&lt;Talk&gt; &quot;one&quot;</Title>");
});

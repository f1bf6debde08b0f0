import fc from "fast-check";
import { expect, test } from "vitest";
import { presentationOf, rung, SURROUND_AND_DUB, segmentsOf, sound, subtitles } from "../../support/presentations.ts";
import { playlistsOf } from "./written.ts";

const written = (changes, settings) => playlistsOf(presentationOf(changes), settings);

test("a variant states its picture, its codecs and the rates of its heaviest combination", () => {
  const { master } = written({ text: [subtitles("cues")] });
  expect(master.independentSegments).toBe(true);
  expect(master.playlists.map(({ uri }) => uri)).toEqual(["720p/v1.m3u8", "360p/v1.m3u8"]);
  expect(master.playlists[0].attributes).toMatchObject({
    BANDWIDTH: 2_128_400,
    "AVERAGE-BANDWIDTH": "2128400",
    CODECS: "avc1.64001f,mp4a.40.2",
    RESOLUTION: { width: 1280, height: 720 },
    "FRAME-RATE": 29.97,
    AUDIO: "aac",
    SUBTITLES: "subtitles",
  });
});

test("the first variant is H.264 of about 2 Mbit/s, and HDR rungs say so", () => {
  const hdr = rung(1080, 1e6, { id: "hevc", codec: "hevc", codecs: "hvc1.2.4.L120.90", range: "PQ" });
  const { master } = written({ video: [hdr, rung(1080, 6e6), rung(720, 2e6), rung(360, 4e5)] });
  expect(master.playlists.map(({ uri, attributes }) => [uri.split("/")[0], attributes["VIDEO-RANGE"]])).toEqual([
    ["720p", "SDR"],
    ["hevc", "PQ"],
    ["1080p", "SDR"],
    ["360p", "SDR"],
  ]);
});

test("a surround group has the members of the stereo group, and its own variants after the stereo ones", () => {
  const { master } = written({ audio: SURROUND_AND_DUB });
  expect(master.mediaGroups.AUDIO).toMatchObject({
    aac: { English: { uri: "en/v1.m3u8", default: true }, Deutsch: { uri: "de/v1.m3u8", default: false } },
    "aac-6ch": { English: { uri: "en-6/v1.m3u8", default: true }, Deutsch: { uri: "de/v1.m3u8", default: false } },
  });
  expect(master.playlists.map(({ attributes }) => [attributes.AUDIO, attributes.BANDWIDTH])).toEqual([
    ["aac", 2_160_000],
    ["aac", 560_000],
    ["aac-6ch", 2_384_000],
    ["aac-6ch", 784_000],
  ]);
});

test("audio alone and video alone each make a playable master", () => {
  const [variant, ...others] = written({ video: [] }).master.playlists;
  expect([variant.uri, variant.attributes.BANDWIDTH, variant.attributes.CODECS, others]).toEqual([
    "en/v1.m3u8",
    128_000,
    "mp4a.40.2",
    [],
  ]);
  expect(written({ audio: [] }).text).not.toMatch(/AUDIO|mp4a/);
});

test("all lists share one target duration, rounded to the nearest second", () => {
  const lasting = (seconds) => written({ video: [rung(360, 0, { segments: segmentsOf([[seconds, 100]]) })] });
  expect(
    [lasting(6.006), lasting(6.5)].map(({ list }) => [list("360p").targetDuration, list("en").targetDuration]),
  ).toEqual([
    [6, 6],
    [7, 7],
  ]);
  expect(lasting(6.006).list("360p")).toMatchObject({
    version: 6,
    playlistType: "VOD",
    endList: true,
    segments: [{ duration: 6.006 }],
  });
});

test("I-frame lists give the start of each segment, and can be left out", () => {
  const { master, list } = written();
  expect(master.iFramePlaylists[0]).toMatchObject({ uri: "720p/v1-iframes.m3u8", attributes: { BANDWIDTH: 200_000 } });
  expect(list("720p", "-iframes").iFramesOnly).toBe(true);
  expect(list("720p", "-iframes").segments[2]).toMatchObject({
    uri: "3.m4s",
    byterange: { offset: 0, length: 50_000 },
  });
  expect(JSON.stringify(written({}, { iframePlaylists: false }))).not.toMatch(/iframes|I-FRAME/);
});

test("a subtitle list spans the programme with one file", () => {
  const { master, list } = written({ text: [subtitles("cues", { role: "forced" })] });
  expect(master.mediaGroups.SUBTITLES.subtitles.English).toMatchObject({ forced: true, language: "en" });
  expect(list("cues")).toMatchObject({ targetDuration: 10, segments: [{ uri: "cues.vtt", duration: 10 }] });
});

test("ALLOW-CACHE is written only when asked for", () => {
  const lineFor = (allowCache) => /ALLOW-CACHE:(\w+)/.exec(written({}, { allowCache }).texts["en/v1.m3u8"])?.[1];
  expect([undefined, true, false].map(lineFor)).toEqual([undefined, "YES", "NO"]);
});

test("any folder name and base URL resolve to the segment's real place", () => {
  const folder = fc.oneof(fc.constant("360p"), fc.string({ unit: fc.constantFrom(...'a #?%:"&é$日'), minLength: 1 }));
  const bases = fc.constantFrom(undefined, "https://cdn.example/v", "/media/", "../shared");
  fc.assert(
    fc.property(fc.array(folder, { maxLength: 3 }), bases, (folders, baseUrl) => {
      const video = [rung(360, 4e5, { segmentPath: [...folders, "$Number$.m4s"].join("/") })];
      const { uri } = written({ video }, { baseUrl }).list("360p").segments[1];
      const top = new URL(baseUrl?.replace(/\/?$/, "/") ?? "./", "https://site.example/a/talk/");
      const found = new URL(uri, "https://site.example/a/talk/360p/v1.m3u8");
      expect(found.origin + decodeURIComponent(found.pathname)).toBe(top + [...folders, "2.m4s"].join("/"));
    }),
  );
});

test("any track names stay text, distinct, and with one default", () => {
  const label = fc.string({ unit: fc.constantFrom(..."a2 \"',\n\r\t\0#=\u2028"), maxLength: 4 });
  fc.assert(
    fc.property(fc.array(label, { minLength: 1, maxLength: 5 }), (names) => {
      const audio = names.map((name, track) => sound(`a${track}`, 64_000, { name, language: name, track }));
      const { master, text } = written({ audio });
      const members = Object.values(master.mediaGroups.AUDIO.aac);
      expect(members.map(({ uri }) => uri).sort()).toEqual(audio.map(({ id }) => `${id}/v1.m3u8`));
      expect(members.filter((member) => member.default)).toHaveLength(1);
      expect(master.playlists).toHaveLength(2);
      expect(text.replaceAll("\n", "")).not.toMatch(/\p{Cc}/u);
    }),
  );
});

test("each AES-128 key starts at its segment, in I-frame lists too, and the init segment stays clear", () => {
  const keys = [
    { firstSegment: 0, url: "https://keys.example/1?a=b c" },
    { firstSegment: 2, url: "https://keys.example/2", iv: "ab".repeat(16) },
  ];
  const { list, texts } = written({ video: [rung(360, 4e5, { protection: { scheme: "aes-128", keys } })] });
  for (const { segments } of [list("360p"), list("360p", "-iframes")]) {
    expect(segments.map(({ key }) => key.uri.slice(21))).toEqual(["1?a=b%20c", "1?a=b%20c", "2"]);
    expect(segments[0].map).toEqual({ uri: "init.mp4" });
  }
  expect(texts["360p/v1.m3u8"]).toContain(`IV=0x${"AB".repeat(16)}\n`);
});

test("a DRM system's box becomes a key tag in that system's format", () => {
  const pssh = [
    { systemId: "edef8ba979d64acea3c827dcd51d21ed", box: "Ym94", data: "" },
    { systemId: "9a04f07998404286ab92e65be0885f95", box: "Ym94", data: "ZGF0YQ==" },
  ];
  const protection = { scheme: "cbcs", keyId: "0a".repeat(16), iv: "0b".repeat(16), pssh };
  const { contentProtection } = written({ video: [rung(360, 4e5, { protection })] }).list("360p");
  expect(contentProtection["com.widevine.alpha"].attributes.keyId).toBe("0A".repeat(16));
  expect(Buffer.from(contentProtection["com.widevine.alpha"].pssh).toString()).toBe("box");
  expect(contentProtection["com.microsoft.playready"].uri).toMatch(/UTF-16;base64,ZGF0YQ==$/);
});

test("two days of short segments are all listed", () => {
  const segments = segmentsOf(Array.from({ length: 172_800 }, () => [1, 1000]));
  const { texts } = written({ video: [rung(360, 0, { segments })] }, { iframePlaylists: false });
  expect(texts["360p/v1.m3u8"].endsWith("\n172800.m4s\n#EXT-X-ENDLIST\n")).toBe(true);
});

import { expect, test } from "vitest";
import { PLAYLIST_LIMITS } from "../../src/media/hls/lines.ts";
import { ivOf } from "../../src/media/hls/media-playlist.ts";
import { parsePlaylist } from "../../src/media/hls/playlist.ts";

const parse = (text: string, source = {}) =>
  parsePlaylist(Buffer.from(`#EXTM3U\n${text}`), { name: "list.m3u8", ...source });
function media(text: string, source = {}) {
  const playlist = parse(text, source);
  if (playlist.kind !== "media") throw new Error("not a media playlist");
  return playlist;
}

test("a segment carries the range, map, keys and date that are in force", () => {
  const { segments, dateRanges } = media(`#EXT-X-MEDIA-SEQUENCE:7
#EXT-X-MAP:URI="all.mp4",BYTERANGE="10@0"
#EXT-X-KEY:METHOD=AES-128,URI="k"
#EXT-X-PROGRAM-DATE-TIME:2020-01-01T01:00:00.000+0100
#EXT-X-DATERANGE:ID="a",START-DATE="2020-01-01T00:00:01Z"
#EXTINF:1.5,\t
#EXT-X-BYTERANGE:20@10
all.mp4
#EXT-X-DATERANGE:ID="a",DURATION=2
#EXT-X-KEY:METHOD=NONE
#EXT-X-DISCONTINUITY
#EXTINF:2,
#EXT-X-BYTERANGE:5
all.mp4`);
  const start = Date.UTC(2020, 0, 1);
  expect(segments).toMatchObject([
    { range: { offset: 10, length: 20 }, map: { keys: [] }, keys: [{ uri: "k" }], dateMs: start },
    { range: { offset: 30, length: 5 }, keys: [], isDiscontinuity: true, dateMs: start + 1500 },
  ]);
  expect(segments.flatMap((segment) => segment.keys.map((key) => ivOf(key, segment).at(-1)))).toEqual([7]);
  expect(dateRanges).toMatchObject([{ id: "a", startMs: start + 1000, seconds: 2 }]);
});

test("a master playlist's variables reach the playlists that import them", () => {
  const master = parse('#EXT-X-DEFINE:NAME="v",VALUE="hd"\n#EXT-X-STREAM-INF:BANDWIDTH=1, CODECS="a,b"\n{$v}.m3u8');
  expect(master).toMatchObject({ kind: "master", variants: [{ uri: "hd.m3u8" }] });
  const { segments } = media('#EXT-X-DEFINE:IMPORT="v"\n#EXTINF:1,\n{$v}/1.ts', { imports: master.variables });
  expect(segments[0]?.uri).toBe("hd/1.ts");
});

test("faults go to the callback, and without one only those that hide the media are thrown", () => {
  const text = "#EXT-X-ENDLIST\n#EXT-X-ENDLIST\n#EXTINF:1,\n#EXT-X-BYTERANGE:5\na.ts";
  const faults: unknown[] = [];
  parse(text, { onFault: (fault: unknown) => faults.push(fault) });
  expect(faults).toMatchObject([
    { severity: "invalid", line: 3 },
    { severity: "unreadable", line: 5 },
  ]);
  expect(() => parse(text)).toThrow(expect.objectContaining({ code: "input-damaged" }));
  expect(media(text.replace(":5", ":5@0")).segments).toHaveLength(1);
});

test.each([
  ["segments", "#EXTINF:1,\na.ts\n".repeat(PLAYLIST_LIMITS.segments + 1)],
  ["streams", "#EXT-X-STREAM-INF:BANDWIDTH=1\na.m3u8\n".repeat(PLAYLIST_LIMITS.streams + 1)],
  ["bytes from variables", `#EXT-X-DEFINE:NAME="v",VALUE="${"x".repeat(2000)}"\n${"{$v}".repeat(20_000)}`],
])("a playlist with too many %s is refused", (_, text) => {
  expect(() => parse(text)).toThrow(expect.objectContaining({ code: "limit-exceeded" }));
});

import { expect, test } from "vitest";
import { selectionOptions } from "../../../src/core/options/selection.ts";
import { arrangeTracks, placeChannels, warnOfLostChannels } from "../../../src/ffmpeg/audio/arrange.ts";
import { asItIs } from "../../../src/ffmpeg/audio/mix.ts";

const label = (name) => ({ channelLayout: `1 channels (${name})` });
const SILENT = { silentChannels: [1] };
const numbered = (tracks) =>
  tracks.map((own, index) => ({
    number: index + 1,
    index,
    codec: "pcm_s24le",
    channels: 1,
    channelLayout: "mono",
    ...own,
  }));

/** Writes a mix as its channels' sources, such as `1.1 2.1`, or as a number if it is a track as it is. */
const written = ({ routes, tracks }) =>
  routes?.map((sources) => sources.map(({ track, channel }) => `${track.number}.${channel + 1}`).join("+")).join(" ") ??
  String(tracks[0].number);

function arranged(tracks, choices = {}) {
  const warnings = [];
  const mixes = arrangeTracks(numbered(tracks), {
    isMxf: false,
    warn: (_code, text) => warnings.push(text),
    ...choices,
  });
  return { mixes: mixes.map(written), warnings };
}

test.each([
  ["a pair stored right first", [label("FR"), label("FL")], ["2.1 1.1"]],
  ["a pair and a commentary", [label("FL"), label("FR"), {}], ["1.1 2.1", "3"]],
  ["titles", [{ title: "Left" }, { title: "right" }], ["1.1 2.1"]],
  [
    "5.1 in film order with a silent LFE, and its downmix",
    [label("FL"), {}, label("FR"), label("SL"), label("SR"), { ...label("LFE"), ...SILENT }, label("DL"), label("DR")],
    ["1.1 3.1 2.1 6.1 4.1 5.1", "7.1 8.1"],
  ],
  [
    "two languages",
    ["FL", "FL", "FR", "FR"].map((name, index) => ({ ...label(name), language: index % 2 ? "fr" : "en" })),
    ["1.1 3.1", "2.1 4.1"],
  ],
])("labelled mono tracks are joined: %s", (_, tracks, mixes) => {
  expect(arranged(tracks)).toEqual({ mixes, warnings: [] });
});

test("silent tracks are left out unless they are asked for or are all that there is", () => {
  expect(arranged([SILENT, {}, SILENT])).toEqual({
    mixes: ["2"],
    warnings: [expect.stringContaining("1, 3 are silent")],
  });
  expect(arranged([SILENT, {}], { named: [1] }).mixes).toEqual(["1", "2"]);
  expect(arranged([SILENT, SILENT]).mixes).toEqual(["1"]);
});

test("two unlabelled mono tracks are a pair only in MXF, and the warning names the other choice", () => {
  expect(arranged([{}, {}], { isMxf: true })).toEqual({
    mixes: ["1.1 2.1"],
    warnings: [expect.stringContaining("--audio-map 1,2")],
  });
  expect(arranged([{}, {}])).toEqual({ mixes: ["1", "2"], warnings: [expect.stringContaining("--audio-map 1+2")] });
});

test.each([
  [{ channels: 8, silentChannels: [5, 6, 7, 8], hasFullRangeFourth: true }, "1.1+1.3 1.2+1.4", "mixed to stereo"],
  [{ channels: 3 }, "1.1+1.3 1.2+1.3", "mixed to stereo"],
  [{ channels: 6 }, "1.1 1.2 1.3 1.4 1.5 1.6", "taken for 5.1"],
])("no audible channel of an unlabelled track is dropped: %j", (track, routes, warning) => {
  const warnings = [];
  const mix = placeChannels(asItIs(numbered([{ ...track, isUnlabelled: true }])[0]), (_code, text) =>
    warnings.push(text),
  );
  expect([written(mix), warnings]).toEqual([routes, [expect.stringContaining(warning)]]);
});

test.each([
  ["2.1", 3, 2, 1],
  ["7.1.4", 12, 6, 1],
  ["7.1", 8, 6, 0],
])("a downmix of %s warns only if it loses a channel", (channelLayout, channels, written, count) => {
  const warnings = [];
  warnOfLostChannels(asItIs(numbered([{ channelLayout, channels }])[0]), written, (_code, text) => warnings.push(text));
  expect(warnings).toHaveLength(count);
});

test("an audio map joins tracks and picks channels, and a wrong one says what there is", () => {
  const mapped = (text) => arranged([{}, { channels: 8 }], { audioMap: selectionOptions.audioMap.parse(text) }).mixes;
  expect(mapped(["2.7-8:fr, 1", "2.3+1"])).toEqual(["2.7 2.8", "1", "2.3 1.1"]);
  expect(() => mapped("3")).toThrow(/no track 3.*1 \(1 channel\), 2 \(8 channels\)/);
  expect(() => mapped("2.9")).toThrow("no channel 9");
  expect(() => mapped("1+2")).toThrow("8 is the most");
  expect(() => mapped("1;2")).toThrow("such as 1+2");
});

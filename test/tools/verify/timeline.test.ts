import { beforeAll, expect, test } from "vitest";
import { fullBox } from "../../../src/media/containers/boxes.ts";
import { verify } from "../../../src/tools/verify/verify.ts";
import { copyOf, keyedClip, SHAKA_DASH, SHAKA_HLS, shakaPackage, shakaStream } from "../../support/other-packagers.ts";

// The cues are the samples of SCTE 35 §14.
const OUT = "/DAvAAAAAAAA///wFAVIAACPf+/+c2nALv4AUsz1AAAAAAAKAAhDVUVJAAABNWLbowo=";
const IN = "/DAvAAAAAAAA///wBQb+dGKQoAAZAhdDVUVJSAAAjn+fCAgAAAAALKChijUCAKnMZ1g=";
const [HEX_OUT, HEX_IN] = [OUT, IN].map((cue) => `0x${Buffer.from(cue, "base64").toString("hex").toUpperCase()}`);
const MPD = "manifest.mpd";
let marked = "";

/** A package that plays its clip twice, with a break from 2 s to 4 s. */
beforeAll(async () => {
  const clip = await keyedClip();
  const streams = [shakaStream(clip, "video", "v"), shakaStream(clip, "audio", "a")];
  const copy = copyOf(await shakaPackage(streams, SHAKA_HLS, SHAKA_DASH));
  const opening = `#EXT-X-DATERANGE:ID="1",START-DATE="2020-01-01T00:00:02Z",SCTE35-OUT=${HEX_OUT}\n#EXT-X-CUE-OUT:2.000`;
  const closing = `#EXT-X-DATERANGE:ID="1",DURATION=2,SCTE35-IN=${HEX_IN}\n#EXT-X-CUE-IN`;
  for (const name of ["v.m3u8", "a.m3u8"]) {
    copy.replace(
      name,
      /(#EXTINF.*m4s\n)/s,
      "#EXT-X-PROGRAM-DATE-TIME:2020-01-01T00:00:00Z\n$1#EXT-X-DISCONTINUITY\n$1",
    );
    copy.replace(name, /(1.m4s\n)(.*?2.m4s\n)/s, `$1${opening}\n$2${closing}\n`);
  }
  const signal = `<Signal xmlns="http://www.scte.org/schemas/35/2016"><Binary>${OUT}</Binary></Signal>`;
  const events = `<EventStream schemeIdUri="urn:scte:scte35:2014:xml+bin" timescale="10"><Event presentationTime="20" duration="20">${signal}</Event></EventStream>`;
  const periods = `<Period id="a" duration="PT7S">${events}$1</Period><Period id="b">$1</Period>`;
  copy.replace(MPD, /<Period[^>]*>(.*)<\/Period>/s, periods);
  copy.replace(MPD, /PresentationDuration="[^"]+"/, 'PresentationDuration="PT14S"');
  marked = copy.folder;
});

async function findingsOf(folder) {
  const { faults, warnings } = await verify(folder, { decode: false });
  const lines = (label, findings) => findings.map(({ rule, message }) => `${label} ${rule} ${message}`);
  return [
    ...lines("fault", faults),
    ...lines(
      "warning",
      warnings.filter(({ rule }) => rule === "cue"),
    ),
  ].join("\n");
}

test("a join with a break has no fault", async () => {
  expect(await findingsOf(marked)).toBe("");
});

const connected = '$&<SupplementalProperty schemeIdUri="urn:mpeg:dash:period-connectivity:2015" value="c"/>';

test.each([
  ["a joint in one playlist only", "a.m3u8", "#EXT-X-DISCONTINUITY\n", "", /fault period .*discontinuities/],
  ["an extra joint", "a.m3u8", "#EXT-X-CUE-IN", "$&\n#EXT-X-DISCONTINUITY", /^fault period .*discontinuities/],
  ["unequal sequences", "a.m3u8", "#EXT-X-MAP", "#EXT-X-DISCONTINUITY-SEQUENCE:2\n$&", /^fault period .*SEQUENCE/],
  ["a damaged cue", "v.m3u8", "SCTE35-OUT=0xFC302F00", "SCTE35-OUT=0xFC302F01", /^fault cue .*damaged/],
  ["a cue that ends a break as its start", "v.m3u8", HEX_OUT, HEX_IN, /^fault cue .*does not start/],
  ["ranges without dates", "v.m3u8", /#EXT-X-PROGRAM.*\n/, "", /^fault cue .*to place them/],
  ["dates that disagree", "a.m3u8", "T00:00:00Z", "T00:00:09Z", /^fault cue Its dates/],
  ["ranges that disagree", "a.m3u8", "DURATION=2", "DURATION=4", /^fault cue Its date ranges/],
  ["a range that changes", "a.m3u8", "DURATION=2", 'START-DATE="2021-01-01T00:00:00Z"', /manifest .*changes its/],
  ["a break that never started", "v.m3u8", /#EXT-X-CUE-OUT.*\n/, "", /^fault cue .*has not started/],
  ["a break in one playlist only", "a.m3u8", /#EXT-X-CUE.*\n/g, "", /^fault cue Its breaks/],
  ["a break longer than stated", "v.m3u8", "OUT:2.000", "OUT:1.000", /^warning cue .*stated 1 s/],
  ["a range inside a segment", "v.m3u8", "T00:00:02Z", "T00:00:02.5Z", /warning cue .*0.5 s from the nearest/],
  ["a damaged event", MPD, OUT, OUT.slice(0, -8), /^fault cue .*damaged/],
  ["an event inside a segment", MPD, 'Time="20"', 'Time="25"', /^warning cue .*0.5 s from the nearest/],
  ["an event after its period", MPD, 'Time="20"', 'Time="90"', /^fault cue .*after its period/],
  ["two periods of one id", MPD, 'Period id="b"', 'Period id="a"', /^fault period .*@id "a"/],
  ["a late first period", MPD, 'Period id="a"', '$& start="PT1S"', /^fault period .*not at zero/],
  ["an empty period", MPD, '<Period id="b"', '<Period duration="PT0S"/>$&', /^fault period It is empty/],
  ["a false connection", MPD, /Period id="b">.*?<AdaptationSet[^>]*>/s, connected, /^fault period .*continue/],
])("%s is found", async (_, file, from, to, finding) => {
  const copy = copyOf(marked);
  copy.replace(file, from, to);
  expect(await findingsOf(copy.folder)).toMatch(finding);
});

test.each([
  ["in a segment that does not declare it", 3, "ID3\x04\0\0\0\0\0\x01x", /^warning cue .*InbandEventStream\.$/],
  ["for another segment", 6, "ID3\x04\0\0\0\0\0\x01x", /^warning cue .*outside it/],
  ["that is cut short", 3, "ID3\x04\0\0\0\0\0\x09x", /^fault damaged .*ID3/],
])("an ID3 tag %s is found", async (_, seconds, tag, finding) => {
  const copy = copyOf(marked);
  const fields = Buffer.alloc(20);
  [fields[3], fields[11]] = [1, seconds];
  const emsg = fullBox("emsg", 1, 0, fields, Buffer.from(`https://aomedia.org/emsg/ID3\0\0${tag}`));
  copy.change("v/2.m4s", (bytes) => Buffer.concat([emsg, bytes]));
  expect(await findingsOf(copy.folder)).toMatch(finding);
});

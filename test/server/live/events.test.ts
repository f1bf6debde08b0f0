import { readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { id3, tag, withEvents } from "../../media/events/streams.ts";
import { reportedEvents } from "../../packager/manifests/reported-events.ts";
import { expectVerified, startStream, until } from "../../pipelines/live/streams.ts";
import { launchBrowser } from "../../support/browser/browser.ts";
import { CAPTIONS, captionedClip } from "../../support/captions.ts";
import { H264, made } from "../../support/clips.ts";

let browser = null;
beforeAll(async () => {
  browser = await launchBrowser();
});
afterAll(() => browser.close());

const [LOOP_FRAMES, SECONDS] = [150, 120];

/** Captions, and a tag in each second that names its own time. */
async function broadcast() {
  const captioned = await captionedClip("captioned.mp4", [...H264, "-bf", "0"]);
  const looped = await made("looped.ts", ["-stream_loop", String(SECONDS / 6 - 1), "-i", captioned, "-c", "copy"]);
  // ffmpeg starts a transport stream's clock at 1.4 s.
  const tags = Array.from({ length: SECONDS }, (_, second) => [second * 25, tag(second + 1.8, id3(`${second + 0.4}`))]);
  return withEvents(looped, Object.fromEntries(tags));
}

test("with low latency, hls.js and dash.js play through a break, and report it, tags and captions at their times", async () => {
  await using stream = await startStream(await broadcast(), { port: 0, record: true, partDuration: 0.5 });
  await until(async () => (await (await fetch(stream.hls)).text()).includes("SUBTITLES"));
  let playing = 0;
  const onPlaying = () => void (++playing === 2 && stream.cue(6.2));
  const reports = await Promise.all([
    reportedEvents(browser, "hls.js", stream.hls, 1, onPlaying),
    reportedEvents(browser, "dash.js", stream.dash, 1, onPlaying),
  ]);
  const result = await stream.end();
  const recordedStart = /<Event presentationTime="(\d+)"/.exec(readFileSync(result.dash, "utf8"))[1] / 90_000;
  for (const events of reports) {
    // A player's clock starts where it likes.
    const [offset, ...others] = events.filter(({ tag }) => tag).map(({ tag, start }) => start - Number(tag));
    expect(others.length).toBeGreaterThan(3);
    for (const other of others) expect(other).toBeCloseTo(offset, 2);
    expect(events.filter(({ section }) => section)).toEqual([
      { section: 0xfc, start: expect.closeTo(recordedStart + offset, 2), duration: expect.closeTo(6.2, 2) },
    ]);
    const captions = events.filter(({ caption }) => caption);
    expect(captions.at(-1).start - offset).toBeGreaterThan(recordedStart);
    for (const { caption, start, end } of captions) {
      const { from, to } = CAPTIONS.find(({ text }) => text === caption);
      const middle = (((start + end) / 2 - offset) * 25) % LOOP_FRAMES;
      expect(middle > from && middle < to, `${caption} at frame ${middle}`).toBe(true);
    }
  }
  await expectVerified(result.output);
});

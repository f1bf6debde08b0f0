import { expect, test } from "vitest";
import { presentationSchema } from "../../../src/media/presentation-schema.ts";
import { presentationOf, rung, segmentsOf, sound, subtitles } from "../../support/presentations.ts";

const stored = (presentation) => JSON.stringify(presentationSchema.encode(presentation));

test("a presentation comes back from its stored form, without fields that are not the model's", () => {
  const segments = [
    ...segmentsOf([4, 4, 3].map((seconds) => [seconds, 9])),
    { startTicks: 12_000, ticks: 3000, bytes: 1 },
  ];
  const presentation = presentationOf({
    title: "Talk",
    video: [rung(720, 1e6, { segments, hasOpenGops: true })],
    audio: [sound("en", 64_000, { codec: "eac3", atmosComplexity: 16 })],
    text: [subtitles("fr")],
    events: [{ kind: "break", id: 7, startSeconds: 4, durationSeconds: 4, out: "/DA=" }],
  });
  expect(presentationSchema.parse(JSON.parse(stored(presentation)))).toEqual(presentation);
  expect(stored(presentationOf({ video: [rung(720, 1e6, { contentKey: "secret" })] }))).not.toContain("secret");
});

test("a segment takes under 16 bytes", () => {
  const segments = segmentsOf(Array.from({ length: 100_000 }, (_, index) => [4, 900_000 + index]));
  expect(stored(presentationOf({ video: [rung(720, 1e6, { segments })] })).length).toBeLessThan(1_600_000);
});

test.each(["../other/1.m4s", "/etc/passwd", "a/../../b", "C:/x", "a\\b"])("the path %s is refused", (segmentPath) => {
  const json = JSON.parse(stored(presentationOf()));
  json.periods[0].video[0].segmentPath = segmentPath;
  expect(presentationSchema.safeParse(json).success).toBe(false);
});

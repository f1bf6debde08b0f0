import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { cueOptions } from "../../../src/core/options/cues.ts";
import { EVENT_LIMITS } from "../../../src/media/events/limits.ts";
import { cutTimes, makeBreak, placeEvents } from "../../../src/media/events/place.ts";
import { collectEvents } from "../../../src/media/events/read-file.ts";
import { readSplices, spliceInsert } from "../../../src/media/events/scte35.ts";
import { EventTracker } from "../../../src/media/events/tracker.ts";
import { SignalReader } from "../../../src/media/events/transport-reader.ts";
import { cue, id3, insert, signal, stream, tag, withCrc } from "./streams.ts";

const SEEDED = { seed: 35, numRuns: 500 };
const WRAP_SECONDS = 2 ** 33 / 90_000;
// These are samples 14.1 to 14.3 of SCTE 35.
const SAMPLES = [
  "/DA0AAAAAAAA///wBQb+cr0AUAAeAhxDVUVJSAAAjn/PAAGlmbAICAAAAAAsoKGKNAIAmsnRfg==",
  "/DAvAAAAAAAA///wFAVIAACPf+/+c2nALv4AUsz1AAAAAAAKAAhDVUVJAAABNWLbowo=",
  "/DAvAAAAAAAA///wBQb+dGKQoAAZAhdDVUVJSAAAjn+fCAgAAAAALKChijUCAKnMZ1g=",
].map((text) => Buffer.from(text, "base64"));

const changed = (section, change) => {
  const body = Buffer.from(section.subarray(0, -4));
  change(body);
  return withCrc(body);
};
const spans = (events) => events.map(({ startSeconds, durationSeconds }) => [startSeconds, durationSeconds]);

async function read(...items) {
  const codes = [];
  const events = await collectEvents([stream(...items)], { warn: (code) => codes.push(code) });
  return { events, codes, spans: spans(events) };
}

describe("a section", () => {
  test("gives what the standard says of its samples", () => {
    expect(SAMPLES.map(readSplices)).toEqual([
      [{ action: "out", id: 0x4800008e, type: 0x34, ticks: 1924989008, durationTicks: 307 * 90_000 }],
      [{ action: "out", id: 0x4800008f, type: 0, ticks: 1936310318, durationTicks: 5426421 }],
      [{ action: "in", id: 0x4800008e, type: 0x34, ticks: 1952616608 }],
    ]);
  });

  test("has its adjustment added, modulo 2^33", () => {
    const adjusted = changed(SAMPLES[1], (body) => body.writeUIntBE(2 ** 33 - 18, 4, 5));
    expect(readSplices(adjusted)[0].ticks).toBe(1936310300);
  });

  test("is read as it was written", () => {
    const time = fc.option(fc.integer({ min: 0, max: 2 ** 33 - 1 }), { nil: undefined });
    const id = fc.integer({ min: 0, max: 2 ** 32 - 1 });
    const splices = fc.record({ action: fc.constantFrom("out", "in"), id, ticks: time, durationTicks: time });
    fc.assert(
      fc.property(
        splices,
        (splice) => void expect(readSplices(spliceInsert(splice))).toEqual([{ ...splice, type: 0 }]),
      ),
      SEEDED,
    );
  });

  test("with any bytes changed or cut under a valid checksum is read or refused, and never throws", () => {
    const outcomes = new Set();
    const edits = fc.array(fc.tuple(fc.nat(50), fc.nat(255)), { maxLength: 5 });
    fc.assert(
      fc.property(fc.constantFrom(...SAMPLES), edits, fc.nat(100), (sample, changes, length) => {
        const found = readSplices(
          changed(sample.subarray(0, 4 + length), (body) => {
            for (const [at, byte] of changes) body[at] = byte;
          }),
        );
        outcomes.add(typeof found === "string" ? found : "read");
        for (const { ticks = 0 } of typeof found === "string" ? [] : found)
          expect(ticks >= 0 && ticks < 2 ** 33).toBe(true);
      }),
      { ...SEEDED, numRuns: 5000 },
    );
    expect([...outcomes].sort()).toEqual(["damaged", "encrypted", "read"]);
  });
});

describe("a stream's breaks", () => {
  const out = (id, at, length) => cue(insert("out", id, at, length));
  const back = (id, at) => cue(insert("in", id, at));
  const cancel = (id) => cue(insert("cancel", id));

  test.each([
    ["a break returns by itself", [1, out(1, 3, 4), 2], [[3, 4]]],
    ["an in cue overrides the duration", [1, out(1, 3, 30), 4, back(1, 6), 5], [[3, 3]]],
    ["an in cue may have another id", [1, out(1, 3), 4, back(2, 6), 5], [[3, 3]]],
    [
      "an in cue whose out cue was lost lengthens no earlier break",
      [1, out(1, 3, 4), 2, 899, back(1, 900), 900],
      [[3, 4]],
    ],
    ["an in cue before any break is ignored", [1, back(1, 2), 2], []],
    ["a cue with no time is at the next picture", [1, out(1), 2, 3, back(1), 4], [[2, 2]]],
    [
      "a repeated cue counts once",
      [1, out(1, 3, 4), 2, out(1, 3, 4), 4, back(1, 6), back(1, 6), 7, out(1, 3, 4), 8],
      [[3, 3]],
    ],
    ["a repeated cue with no time counts once", [1, out(1), 2, out(1), 3, back(1), 5, back(1), 6], [[2, 3]]],
    [
      "an id may recur",
      [1, out(1, 3, 2), 2, out(1, 9, 2), 8],
      [
        [3, 2],
        [9, 2],
      ],
    ],
    ["a cue that is sent again with another time moves its break", [1, out(1, 5, 9), 2, out(1, 6, 9), 3], [[6, 9]]],
    ["a cancelled break is left out", [1, out(1, 5, 2), out(2, 9, 2), 2, cancel(1), 3], [[9, 2]]],
    ["a break that has started cannot be cancelled", [1, out(1, 2, 2), 2, 3, cancel(1), 4], [[2, 2]]],
    [
      "a break ends where the next one starts",
      [1, out(1, 2, 30), out(2, 9, 2), 2],
      [
        [2, 7],
        [9, 2],
      ],
    ],
    [
      "the advertisements within a break are not breaks",
      [
        1,
        cue(signal(3, [0x30, 2, 5], [0x22, 1, 10])),
        7,
        cue(signal(8, [0x31, 2], [0x30, 3, 5])),
        11,
        cue(signal(12, [0x31, 3], [0x23, 1])),
        12,
      ],
      [[3, 9]],
    ],
    [
      "one cue ends an advertisement and starts the next",
      [1, cue(signal(3, [0x30, 1])), 7, cue(signal(8, [0x30, 2, 5], [0x31, 1])), 8],
      [
        [3, 5],
        [8, 5],
      ],
    ],
    ["the start of a programme is no break", [1, cue(signal(3, [0x10, 1, 1800])), 2], []],
  ])("%s", async (_, items, expected) => {
    expect(await read(...items)).toMatchObject({ spans: expected, codes: [] });
  });

  test("a break with no length and no end replaces nothing", async () => {
    const found = await read(1, out(1, 3), 2, out(2, 20, 5), 19, out(3, 40), 39);
    expect(found.spans).toEqual([
      [3, 0],
      [20, 5],
      [40, 0],
    ]);
    expect(found.codes).toContain("cue-unended");
  });

  test("damaged and encrypted cues are skipped, with one warning for each kind", async () => {
    const damaged = insert("out", 1, 3, 4);
    damaged[20] ^= 1;
    const encrypted = changed(insert("out", 2, 9, 1), (body) => body.writeUInt8(0x82, 4));
    const found = await read(1, cue(damaged), cue(damaged), cue(encrypted), out(3, 12, 1), 2);
    expect(found).toMatchObject({ spans: [[12, 1]], codes: ["cue-ignored", "cue-ignored"] });
  });

  test("a clock that wraps inside a break changes nothing", async () => {
    const end = WRAP_SECONDS;
    const { events } = await read(
      end - 3,
      out(1, end - 1),
      end - 2,
      end + 1,
      back(1, end + 2),
      tag(end + 3, id3("a")),
      end + 2,
    );
    expect(events.map(({ startSeconds }) => Math.round(startSeconds - end))).toEqual([-1, 3]);
    expect(events[0].durationSeconds).toBe(3);
  });

  test("a cue and a tag may span many packets, and other metadata is not taken", async () => {
    const long = signal(3, ...Array.from({ length: 20 }, (_, index) => [index < 19 ? 0x10 : 0x34, index, 5]));
    const title = id3("x".repeat(70_000));
    const { events } = await read(1, cue(long), tag(2, title), tag(2.5, Buffer.alloc(40, 6)), 2);
    expect(events).toMatchObject([
      { kind: "id3", startSeconds: 2, data: title.toString("base64") },
      { id: 19, out: long.toString("base64") },
    ]);
  });

  test("too many breaks are refused, and too long a tag is skipped", async () => {
    const many = Array.from({ length: EVENT_LIMITS.breaks + 1 }, (_, id) => out(id, 2 + id, 0.5));
    await expect(read(1, Buffer.concat(many), 2)).rejects.toMatchObject({ code: "limit-exceeded" });
    expect(await read(1, tag(2, id3("x".repeat(EVENT_LIMITS.tagBytes))), 2)).toMatchObject({
      events: [],
      codes: ["cue-ignored"],
    });
  });

  test("a live stream tells of a break before it starts, and of its end or its withdrawal", () => {
    const [reader, tracker] = [new SignalReader({ warn: () => {} }), new EventTracker()];
    const push = (bytes) => reader.push(bytes).flatMap((each) => tracker.add(each));
    expect(push(stream(1, out(1, 5, 30), 2, 3))).toMatchObject([{ event: { startSeconds: 5, plannedSeconds: 30 } }]);
    expect(push(stream(back(1, 9), 8, 9))).toMatchObject([{ event: { startSeconds: 5, durationSeconds: 4 } }]);
    expect(push(stream(out(2, 20), cancel(2), 10, 11)).map(({ isCancelled }) => isCancelled)).toEqual([
      undefined,
      true,
    ]);
  });

  const whole = stream(
    1,
    out(1, 3, 9),
    tag(2, id3("now".repeat(99))),
    2,
    back(1, 6),
    5,
    cue(signal(8, [0x34, 2, 1])),
    7,
  );

  test("they are the same however the stream is cut into pieces", async () => {
    const expected = await collectEvents([whole], { warn: () => {} });
    expect(expected).toHaveLength(3);
    const inPieces = async (size) => {
      const pieces = Array.from({ length: Math.ceil(whole.length / size) }, (_, n) =>
        whole.subarray(n * size, (n + 1) * size),
      );
      expect(await collectEvents(pieces, { warn: () => {} })).toEqual(expected);
    };
    await fc.assert(fc.asyncProperty(fc.integer({ min: 1, max: 600 }), inPieces), { ...SEEDED, numRuns: 50 });
  });

  test("a stream with any bytes changed is read to its end", async () => {
    const places = fc.tuple(fc.nat(whole.length / 188 - 1), fc.oneof(fc.nat(24), fc.nat(187)), fc.nat(255));
    const damaged = async (changes) => {
      const bytes = Buffer.from(whole);
      for (const [packet, at, byte] of changes) bytes[packet * 188 + at] = byte;
      const events = await collectEvents([bytes], { warn: () => {} });
      expect(events.length).toBeLessThanOrEqual(3);
    };
    await fc.assert(fc.asyncProperty(fc.array(places, { maxLength: 12 }), damaged), SEEDED);
  });

  test("any order of cues gives breaks that never overlap", async () => {
    const length = fc.option(fc.nat(20), { nil: undefined });
    const cues = fc.tuple(fc.constantFrom("out", "out", "in", "cancel"), fc.nat(3), fc.nat(60), length);
    const neverOverlap = async (all) => {
      const { spans } = await read(...all.flatMap((each, index) => [index, cue(insert(...each))]), all.length);
      for (const [index, [start, duration]] of spans.entries()) {
        expect(duration).toBeGreaterThanOrEqual(0);
        expect(start + duration).toBeLessThanOrEqual(spans[index + 1]?.[0] ?? Infinity);
      }
    };
    await fc.assert(fc.asyncProperty(fc.array(cues, { maxLength: 20 }), neverOverlap), SEEDED);
  });
});

describe("a user's cues", () => {
  const parse = (value) => cueOptions.cue.parse(value);

  test("are times with an optional length, and must not overlap", () => {
    expect(parse(["1:30+15", 5, "2m+30s", { time: "10" }, "5"])).toEqual([
      { time: 5, duration: 0 },
      { time: 10, duration: 0 },
      { time: 90, duration: 15 },
      { time: 120, duration: 30 },
    ]);
    for (const bad of [["5+10", "8"], "5+", "+5", "-1", "5+1+1", "soon", [null]])
      expect(cueOptions.cue.safeParse(bad).success).toBe(false);
  });

  test("join the source's breaks on a clip's timeline, and replace those that they touch", () => {
    const codes = [];
    const found = [makeBreak(1, 105, 10), makeBreak(2, 120, 5), makeBreak(3, 138, 9), makeBreak(4, 150, 1)];
    const timeline = { originSeconds: 110, startSeconds: 10, durationSeconds: 30, isClip: true };
    const events = placeEvents(found, parse(["22+2", "30", "90"]), timeline, (code) => codes.push(code));
    expect(spans(events)).toEqual([
      [0, 5],
      [12, 2],
      [20, 0],
      [28, 2],
    ]);
    expect(events.map(({ id }) => id)).toEqual([1, 5, 6, 3]);
    expect(cutTimes(events)).toEqual([0, 5, 12, 14, 20, 28, 30]);
    expect(readSplices(Buffer.from(events[1].out, "base64"))).toMatchObject([
      { ticks: 12 * 90_000, durationTicks: 180_000 },
    ]);
    expect(codes).toEqual(["cue-ignored"]);
  });

  test("may lie at the end of the video, but not past it", () => {
    const place = (cues) => placeEvents([], parse(cues), { originSeconds: 0, durationSeconds: 5.98 }, () => {});
    expect(spans(place("6"))).toEqual([[5.98, 0]]);
    expect(() => place("7")).toThrow(expect.objectContaining({ code: "invalid-options" }));
  });
});

import { expect, test } from "vitest";
import { Grid } from "../../../src/media/live/grid.ts";
import { Breaks } from "../../../src/pipelines/live/breaks.ts";
import { counting } from "../../support/decoded.ts";

/** Runs 200 frames at 25 a second. `marks` are by frame, and "lost" stands for the end of the connection. */
function run(marks, { cues = [], firstFrame = 0 } = {}) {
  const [grid, events, warnings] = [new Grid({ frames: 25, seconds: 1 }, 2), new Map(), []];
  const addEvent = (event) => events.set(`${event.id} ${event.startSeconds}`, event);
  const breaks = new Breaks(grid, firstFrame, cues, { addEvent, warn: (code) => warnings.push(code), keepsAll: true });
  for (const frame of counting(200 - firstFrame, firstFrame)) {
    if (marks[frame] === "lost") breaks.onInputLost(frame);
    breaks.before(frame, marks[frame]?.kind ? [marks[frame]] : [], []);
  }
  breaks.end(200);
  const spans = [...events.values()].map(({ startSeconds, durationSeconds }) =>
    [startSeconds, durationSeconds].map((seconds) => Math.round(25 * seconds)),
  );
  return { spans, cuts: grid.cuts, warnings };
}
const out = (id, plannedSeconds) => ({
  kind: "out",
  adBreak: { kind: "break", id, startSeconds: id, plannedSeconds, out: "" },
});

test.each([
  [
    "a break keeps its planned length when its connection is lost",
    { 10: out(1, 2), 20: "lost" },
    {},
    { spans: [[10, 50]], cuts: [10], warnings: [] },
  ],
  [
    "one with no length ends with its connection",
    { 10: out(1), 20: "lost" },
    {},
    { spans: [[10, 10]], cuts: [10, 20], warnings: ["cue-unended"] },
  ],
  [
    "one that never ends is a place to insert",
    { 10: out(1) },
    {},
    { spans: [[10, 0]], cuts: [10], warnings: ["cue-unended"] },
  ],
  [
    "one that outlasts the stream ends with it",
    { 190: out(1, 30) },
    {},
    { spans: [[190, 10]], cuts: [190], warnings: [] },
  ],
  [
    "a flood of breaks is ignored",
    { 190: out(1, 30), 192: out(2, 30) },
    {},
    { spans: [[190, 10]], cuts: [190], warnings: ["cue-ignored"] },
  ],
  [
    "--cue overrules the input",
    { 30: out(1, 4) },
    { cues: [{ time: 1, duration: 1 }] },
    { spans: [[25, 25]], cuts: [25, 50], warnings: [] },
  ],
  [
    "a --cue that is never reached is named",
    {},
    { cues: [{ time: 9, duration: 1 }] },
    { spans: [], cuts: [], warnings: ["cue-ignored"] },
  ],
  [
    "a --cue that a killed run began is ended",
    {},
    {
      cues: [
        { time: 0.4, duration: 0.4 },
        { time: 1, duration: 2 },
      ],
      firstFrame: 50,
    },
    { spans: [[25, 50]], cuts: [75], warnings: [] },
  ],
])("%s", (_, marks, options, expected) => {
  expect(run(marks, options)).toEqual(expected);
});

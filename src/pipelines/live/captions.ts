import type { Warn } from "../../core/warnings.ts";
import { captionLabels } from "../../ffmpeg/captions/tracks.ts";
import { labelTracks } from "../../media/labels.ts";
import type { Grid } from "../../media/live/grid.ts";
import { CaptionField } from "../../media/subtitles/cea-608.ts";
import type { Cue } from "../../media/subtitles/cue.ts";
import type { LivePackager } from "../../packager/live/packager.ts";
import type { Mark } from "./feed/marks.ts";

type TextOutput = Pick<LivePackager, "addTextTrack" | "addText">;

const CEA_708 = 3;

/** Makes a subtitle track of each channel of closed captions, when that first shows something. */
export class Captions {
  readonly #grid: Grid;
  readonly #output: TextOutput;
  readonly #language: string | undefined;
  #fields = [new CaptionField(), new CaptionField()];
  /** The cues of CC1 to CC4 that have not been passed on in full. */
  #channels: Cue[][] = [[], [], [], []];
  readonly #tracks = new Set<number>();
  #hasCea708 = false;

  /** `language` is that of the main sound. */
  constructor(grid: Grid, language: string | undefined, output: TextOutput) {
    this.#grid = grid;
    this.#language = language === "und" ? undefined : language;
    this.#output = output;
  }

  /** Takes what happens at this frame, once it is known whether the frame starts a segment. */
  before(frame: number, marks: readonly Mark[]): void {
    const seconds = this.#grid.seconds(frame);
    if (frame > 0 && this.#grid.placeInSegment(frame) === 0) this.#endSegment(frame);
    for (const mark of marks) {
      if (mark.kind === "caption") {
        const endSeconds = seconds + mark.cue.endSeconds - mark.cue.startSeconds;
        this.#channels[mark.channel - 1]?.push({ ...mark.cue, startSeconds: seconds, endSeconds });
      }
      for (const [type, first, second] of mark.kind === "pairs" ? mark.pairs : []) {
        this.#fields[type]?.add(seconds, first, second);
        this.#hasCea708 ||= type === CEA_708;
      }
    }
  }

  /** Clears the screen, as nothing else will. */
  onInputLost(frame: number): void {
    this.#collect(frame);
    this.#fields = [new CaptionField(), new CaptionField()];
  }

  end(frame: number, warn: Warn): void {
    this.#endSegment(frame);
    if (this.#hasCea708 && this.#tracks.size === 0)
      warn("track-left-out", "The video's CEA-708 captions are left out: only CEA-608 is read.");
  }

  #collect(frame: number): void {
    const shown = this.#fields.flatMap((field) => field.take(this.#grid.seconds(frame)));
    this.#channels = this.#channels.map((cues, index) => [...cues, ...(shown[index] ?? [])]);
  }

  #endSegment(frame: number): void {
    const seconds = this.#grid.seconds(frame);
    this.#collect(frame);
    for (const [index, cues] of this.#channels.entries()) {
      if (cues.length === 0) continue;
      const id = `captions-${index + 1}`;
      const [labels] = labelTracks([captionLabels(index + 1, this.#language)], "Captions", false);
      if (labels && !this.#tracks.has(index)) this.#output.addTextTrack({ id, ...labels });
      this.#tracks.add(index);
      const clipped = cues.map((cue) => ({ ...cue, endSeconds: Math.min(seconds, cue.endSeconds) }));
      this.#output.addText(id, this.#grid.segmentAt(frame - 1), clipped);
      this.#channels[index] = cues
        .filter((cue) => cue.endSeconds > seconds)
        .map((cue) => ({ ...cue, startSeconds: seconds }));
    }
  }
}

import { type CaptionScreen, Cta608Parser } from "@svta/cml-608";
import { AT_TOP, type Cue } from "./cue.ts";
import { CueText } from "./cue-text.ts";

const LAST_TOP_ROW = 4;
const TEXT_MODE_COMMANDS = [0x2a, 0x2b];
const CAPTION_MODE_COMMANDS = [0x20, 0x25, 0x26, 0x27, 0x29];

/** Decodes the two caption channels of one field of CEA-608: CC1 and CC2, or CC3 and CC4. */
export class CaptionField {
  readonly #channels = [new ChannelCues(), new ChannelCues()] as const;
  readonly #parser = new Cta608Parser(1, ...this.#channels);
  #isTextService = false;
  #isExtendedData = false;

  /** Takes one pair of bytes. Pairs must come in the order in which their pictures are shown. */
  add(seconds: number, first: number, second: number): void {
    const [a, b] = [first & 0x7f, second & 0x7f];
    // The field also carries programme data (XDS) and a text service, which the parser would show as captions.
    if (a > 0 && a < 0x20) this.#isExtendedData = a < 0x10;
    if ((a & 0x76) === 0x14 && TEXT_MODE_COMMANDS.includes(b)) this.#isTextService = true;
    if ((a & 0x76) === 0x14 && CAPTION_MODE_COMMANDS.includes(b)) this.#isTextService = false;
    if (this.#isExtendedData || this.#isTextService) return;
    try {
      this.#parser.addData(seconds, [a, b]);
    } catch (error) {
      // Noise can move the parser's cursor off its screen. The next row command brings it back.
      if (!(error instanceof TypeError)) throw error;
    }
  }

  /** Gives each channel's cues since the last call. What is on the screen is cut at `seconds`, and goes on from there. */
  take(seconds: number): Cue[][] {
    this.#parser.cueSplitAtTime(seconds);
    return this.#channels.map(({ cues }) => cues.splice(0).filter((cue) => cue.endSeconds > cue.startSeconds));
  }
}

/** Receives each state of a channel's screen from the parser. */
class ChannelCues {
  readonly cues: Cue[] = [];
  /** The screen's text while a line of it is still being written. */
  #unfinished: string | undefined;

  newCue(startSeconds: number | null, endSeconds: number, screen: CaptionScreen): void {
    const plain = screen.getDisplayText();
    if (startSeconds === null || plain === "") return;
    // Live captions arrive two letters at a time, and make one cue a line. An accent replaces the letter before it.
    const continues = this.#unfinished !== undefined && plain.startsWith(this.#unfinished.slice(0, -1));
    const earlier = continues && this.cues.at(-1)?.endSeconds === startSeconds ? this.cues.pop() : undefined;
    this.cues.push({ startSeconds: earlier?.startSeconds ?? startSeconds, endSeconds, ...content(screen) });
    this.#unfinished = plain;
  }

  dispatchCue(): void {
    this.#unfinished = undefined;
  }
}

function content(screen: CaptionScreen): Pick<Cue, "text" | "settings"> {
  const text = new CueText();
  const rows = screen.getTextAndFormat();
  for (const row of rows.filter((each) => !each.isEmpty())) {
    for (const { uchar, penState } of row.chars) {
      text.set("i", penState.italics);
      text.set("u", penState.underline);
      text.add(uchar);
    }
    text.add("\n");
  }
  const isAtTop = rows.findLastIndex((row) => !row.isEmpty()) <= LAST_TOP_ROW;
  return { text: text.finish(), ...(isAtTop && { settings: AT_TOP }) };
}

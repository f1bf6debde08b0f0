import type { Size } from "./resolved.ts";

export type Matrix = "bt709" | "bt601" | "bt2020";

/** The frames that go into the effects. YUV is limited-range. */
export interface Picture extends Size {
  frameRate: { frames: number; seconds: number };
  pixelFormat: "yuv420p" | "yuv420p10le" | "yuv444p" | "yuv444p10le" | "gbrp";
  matrix: Matrix;
}

/** A filter graph in the making. It knows the size and format of its frames, and so converts only when it must. */
export class Chain {
  readonly picture: Picture;
  size: Size;
  /** Absent after a raw filter. */
  format: string | undefined;
  #text: string;
  #labels = 0;

  /** `head` begins with an input label and has no output label. */
  constructor(head: string, picture: Picture, size: Size, format: string) {
    this.#text = head;
    this.picture = picture;
    this.size = size;
    this.format = format;
  }

  get deep(): boolean {
    return this.picture.pixelFormat.endsWith("10le");
  }

  get isYuv(): boolean {
    return this.format?.startsWith("yuv") ?? false;
  }

  get subsampled(): boolean {
    return this.format?.startsWith("yuv420") ?? false;
  }

  add(...filters: string[]): this {
    for (const filter of filters) this.#text += this.#text.endsWith("]") ? filter : `,${filter}`;
    return this;
  }

  /** Names the frames so far, and goes on from the streams that `next` names. */
  join(next: (current: string) => string): this {
    const current = this.label();
    this.#text += `${this.#text.endsWith("]") ? "null" : ""}${current};${next(current)}`;
    return this;
  }

  label(): string {
    return `[fx${this.#labels++}]`;
  }

  /** Converts with the picture's own matrix: left to itself, ffmpeg would take BT.601 for all. */
  to(format: string): this {
    if (format === this.format) return this;
    const { matrix } = this.picture;
    const from = this.isYuv ? ":in_range=tv" : "";
    const range = format.startsWith("yuv") ? "tv" : "pc";
    this.format = format;
    return this.add(
      `scale=in_color_matrix=${matrix}:out_color_matrix=${matrix}${from}:out_range=${range}`,
      `format=${format}`,
    );
  }

  toPlanarRgb(): this {
    return this.to(this.deep ? "gbrp10le" : "gbrp");
  }

  /** Gives each pixel a colour of its own, for work at odd sizes and places. */
  toFullChroma(): this {
    return this.subsampled ? this.to(this.deep ? "yuv444p10le" : "yuv444p") : this;
  }

  end(label: string): string {
    return `${this.#text}${this.#text.endsWith("]") ? "null" : ""}${label}`;
  }
}

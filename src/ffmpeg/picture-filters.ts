/** Colour tags, by ffmpeg's names. */
export interface Colour {
  matrix: string;
  primaries: string;
  transfer: string;
}

export const BT709: Colour = { matrix: "bt709", primaries: "bt709", transfer: "bt709" };

export function dynamicRange({ transfer }: { transfer?: string }): "SDR" | "PQ" | "HLG" {
  if (transfer === "smpte2084") return "PQ";
  return transfer === "arib-std-b67" ? "HLG" : "SDR";
}

/** A matrix as the `scale` filter names it. */
export function scalerMatrix(matrix: string): "bt709" | "bt601" | "bt2020" {
  if (matrix.startsWith("bt2020")) return "bt2020";
  return matrix === "bt709" || matrix === "smpte240m" ? "bt709" : "bt601";
}

/** Labels frames as limited range in these colours, and changes no pixel. */
export function tagColour({ matrix, primaries, transfer }: Colour): string {
  return `setparams=range=tv:colorspace=${matrix}:color_primaries=${primaries}:color_trc=${transfer}:field_mode=prog`;
}

/** Turns limited-range PQ or HLG frames into 8-bit BT.709. Needs an ffmpeg with `zscale`. */
export function toneMap(colour: Colour): string {
  return [
    tagColour(colour),
    // ITU-R BT.2408 puts diffuse white at 203 cd/m², which becomes 1.0 here.
    "zscale=transfer=linear:npl=203",
    "format=gbrpf32le",
    "zscale=primaries=bt709",
    // Mobius leaves shadows and faces alone. A fixed peak (1000 cd/m²) keeps every chunk equally bright.
    "tonemap=mobius:param=0.4:desat=0:peak=4.93",
    "zscale=transfer=bt709:matrix=bt709:range=limited",
    "format=yuv420p",
  ].join(",");
}

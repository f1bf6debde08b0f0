import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { writeError } from "../../core/errors.ts";
import type { Ffmpeg } from "../find.ts";
import { BT709, type Colour, dynamicRange, tagColour } from "./picture-filters.ts";
import { gamut, KNEE, PEAK, WHITE_NITS } from "./recolour.ts";

/** More points would take ffmpeg longer to read than it takes to draw a still. */
const POINTS = 33;

let folder: string | undefined;

/** Turns limited-range PQ or HLG frames into 8-bit BT.709. One 3D table does it in 0.6 of the time that the curves take. */
export function toneMap(colour: Colour, { hasZimg }: Pick<Ffmpeg, "hasZimg">): string {
  const [toRgb, toYuv] = hasZimg
    ? ["zscale", "zscale=matrix=bt709:range=limited"]
    : [
        "scale=in_color_matrix=bt2020:in_range=tv:flags=bilinear+full_chroma_int",
        "scale=out_color_matrix=bt709:out_range=tv:flags=bilinear",
      ];
  // Only 16 bits have the table's fast code.
  const mapping = [toRgb, "format=gbrp16le", `lut3d=file=${escaped(tableFile(colour))}`, toYuv, "format=yuv420p"];
  return [tagColour(colour), ...mapping, tagColour(BT709)].join(",");
}

/** The filter reads its table only from a file. Each process writes those that it needs, and removes them when it ends. */
function tableFile(colour: Colour): string {
  try {
    if (!folder || !existsSync(folder)) {
      const made = mkdtempSync(join(tmpdir(), "reelpack-tables-"));
      process.once("exit", () => rmSync(made, { recursive: true, force: true }));
      folder = made;
    }
    const path = join(folder, `${dynamicRange(colour)}-${colour.primaries}.cube`);
    if (!existsSync(path)) writeFileSync(path, cube(colour));
    return path;
  } catch (error) {
    folder = undefined;
    throw writeError(error, tmpdir());
  }
}

function cube(colour: Colour): string {
  const toLight = dynamicRange(colour) === "PQ" ? pqLight : hlgLight;
  const lights = Array.from({ length: POINTS }, (_, point) => toLight(point / (POINTS - 1)) / WHITE_NITS);
  const rows = gamut(colour).map(
    ([r = 0, g = 0, b = 0]) =>
      (red: number, green: number, blue: number) =>
        r * red + g * green + b * blue,
  );
  let text = `LUT_3D_SIZE ${POINTS}\n`;
  for (const blue of lights) {
    for (const green of lights) {
      for (const red of lights) {
        const [r = 0, g = 0, b = 0] = rows.map((row) => row(red, green, blue));
        // The brightest channel sets the gain of all three, which keeps the hue and the saturation.
        const gain = mobiusGain(Math.max(r, g, b));
        text += `${sdrSignal(r * gain)} ${sdrSignal(g * gain)} ${sdrSignal(b * gain)}\n`;
      }
    }
  }
  return text;
}

/** Light outside the gamut stays negative until the filter has interpolated it, or pure colours would pale. */
function sdrSignal(light: number): string {
  return `${Math.round(1e4 * Math.sign(light) * Math.abs(light) ** (1 / 2.4)) | 0}e-4`;
}

/** The curve of `recolour`, as a factor. */
function mobiusGain(light: number): number {
  const above = light - KNEE;
  return above <= 0 ? 1 : (KNEE + above / (1 + (1 / (1 - KNEE) - 1 / (PEAK - KNEE)) * above)) / light;
}

// These give cd/m², by ITU-R BT.2100.
function pqLight(signal: number): number {
  const power = signal ** (1 / 78.84375);
  return 10_000 * (Math.max(power - 0.8359375, 0) / (18.8515625 - 18.6875 * power)) ** (16_384 / 2610);
}

function hlgLight(signal: number): number {
  const scene = signal <= 0.5 ? signal ** 2 / 3 : (Math.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12;
  return 1000 * scene ** 1.2;
}

/** A value is escaped once for its filter, and again for the graph. */
function escaped(value: string): string {
  return value.replace(/[\\':]/g, "\\$&").replace(/[\\'[\],;]/g, "\\$&");
}

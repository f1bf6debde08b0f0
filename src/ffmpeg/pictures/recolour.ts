// Converts between any two sets of colour tags, with filters that every build has and that can be turned on by time.
import { BT709, type Colour, dynamicRange, scalerMatrix } from "./picture-filters.ts";

type Matrix = number[][];

/** ITU-R BT.2408 puts diffuse white here. Linear light is counted in units of it. */
export const WHITE_NITS = 203;
/** This is 1000 cd/m². A fixed peak keeps every chunk equally bright. */
export const PEAK = 4.93;
/** The Mobius curve leaves all below this alone, which is shadows and faces. */
export const KNEE = 0.4;
// A hyperbola that leaves the knee at a slope of 1, and reaches 1 at the peak.
const MOBIUS = `${KNEE}+(ld(0)-${KNEE})/(1+${1 / (1 - KNEE) - 1 / (PEAK - KNEE)}*max(0,ld(0)-${KNEE}))`;

// Expressions of variable 0, between a signal of 0 to 1 and linear light (ITU-R BT.1886 and BT.2100).
const TO_LIGHT = {
  SDR: "pow(ld(0),2.4)",
  PQ: `st(0,pow(ld(0),1/78.84375));10000/${WHITE_NITS}*pow(max(ld(0)-0.8359375,0)/(18.8515625-18.6875*ld(0)),16384/2610)`,
  HLG: `1000/${WHITE_NITS}*pow(if(lte(ld(0),0.5),ld(0)*ld(0)/3,(exp((ld(0)-0.55991073)/0.17883277)+0.28466892)/12),1.2)`,
};
const TO_SIGNAL = {
  SDR: "pow(ld(0),1/2.4)",
  PQ: `st(0,pow(ld(0)*${WHITE_NITS}/10000,2610/16384));pow((0.8359375+18.8515625*ld(0))/(1+18.6875*ld(0)),78.84375)`,
  HLG: `st(0,pow(ld(0)*${WHITE_NITS}/1000,1/1.2));if(lte(ld(0),1/12),sqrt(3*ld(0)),0.17883277*log(12*ld(0)-0.28466892)+0.55991073)`,
};

/** From linear light in wide primaries to those of BT.709 and sRGB. Those of standard definition count as BT.709. */
const TO_BT709: Record<string, string> = {
  // This one is from ITU-R BT.2407.
  bt2020: "1.6605 -0.5876 -0.0728, -0.1246 1.1329 -0.0083, -0.0182 -0.1006 1.1187",
  smpte432: "1.2249 -0.2249 0, -0.0421 1.0421 0, -0.0196 -0.0786 1.0983",
  // The white of DCI-P3 is adapted to D65.
  smpte431: "1.1575 -0.155 -0.0025, -0.0415 1.0416 -0.0001, -0.018 -0.0786 1.0966",
};
/** The shares of red and blue in luma. */
const LUMA = { bt601: [0.299, 0.114], bt709: [0.2126, 0.0722], bt2020: [0.2627, 0.0593] } as const;

/** Whether the same RGB values mean the same light. */
export function sameLight(a: Colour, b: Colour): boolean {
  return dynamicRange(a) === dynamicRange(b) && TO_BT709[a.primaries] === TO_BT709[b.primaries];
}

/** Whether the same YUV values mean the same light. */
export function looksAlike(a: Colour, b: Colour): boolean {
  return sameLight(a, b) && scalerMatrix(a.matrix) === scalerMatrix(b.matrix);
}

/** Filters for 16-bit RGB. HDR is tone-mapped to SDR one channel at a time, and SDR's white becomes HDR's diffuse white. */
export function recolour(from: Colour, to: Colour): string[] {
  if (sameLight(from, to)) return [];
  const [source, target] = [dynamicRange(from), dynamicRange(to)];
  const table = (expression: string): string =>
    `lutrgb=${["r", "g", "b"].map((channel) => `${channel}='st(0,val/maxval);maxval*(${expression})'`).join(":")}`;
  const peak = source !== "SDR" && target !== "SDR" ? PEAK : 1;
  const fitted = source !== "SDR" && target === "SDR" ? MOBIUS : `ld(0)/${peak}`;
  return [
    table(`st(0,${TO_LIGHT[source]});${fitted}`),
    mixer(gamut(from), gamut(to)),
    table(`st(0,ld(0)*${peak});${TO_SIGNAL[target]}`),
  ];
}

/** Converts RGB frames of SDR video with a wide gamut to sRGB, which viewers assume of an image. Greys are unchanged. */
export function toSrgb({ primaries }: Pick<Colour, "primaries">, pixelFormat: string): string[] {
  const filters = recolour({ ...BT709, primaries }, BT709);
  return filters.length > 0 ? ["format=rgba64le", ...filters, `format=${pixelFormat}`] : [];
}

/** Corrects RGB that was made from YUV with the matrix `used` in place of the `meant` one. */
export function rematrix(used: string, meant: string): string[] {
  return scalerMatrix(used) === scalerMatrix(meant) ? [] : [mixer(toYuv(used), toYuv(meant))];
}

/** From linear light in these primaries to that of BT.709. */
export function gamut({ primaries }: Colour): Matrix {
  return (TO_BT709[primaries] ?? "1 0 0, 0 1 0, 0 0 1").split(", ").map((row) => row.split(" ").map(Number));
}

function toYuv(matrix: string): Matrix {
  const [red, blue] = LUMA[scalerMatrix(matrix)];
  const green = 1 - red - blue;
  return [
    [red, green, blue],
    [-red / (1 - blue), -green / (1 - blue), 1],
    [1, -green / (1 - red), -blue / (1 - red)],
  ];
}

/** Applies `there`, and then the inverse of `back`. */
function mixer(there: Matrix, back: Matrix): string {
  const axes = [0, 1, 2];
  const at = (matrix: Matrix, row: number, column: number): number => matrix[row % 3]?.[column % 3] ?? 0;
  const sum = (term: (index: number) => number): number => term(0) + term(1) + term(2);
  const cofactor = (row: number, column: number): number =>
    at(back, row + 1, column + 1) * at(back, row + 2, column + 2) -
    at(back, row + 1, column + 2) * at(back, row + 2, column + 1);
  const determinant = sum((column) => at(back, 0, column) * cofactor(0, column));
  const weight = (row: number, column: number): string =>
    (sum((index) => cofactor(index, row) * at(there, index, column)) / determinant).toFixed(4);
  // Each row has a fourth column, for alpha.
  return `colorchannelmixer=${axes.flatMap((row) => [...axes.map((column) => weight(row, column)), 0]).join(":")}`;
}

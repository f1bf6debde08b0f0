import { expect, test } from "vitest";
import { toneMap } from "../../src/ffmpeg/pictures/tone-map.ts";
import { ffmpeg } from "../support/ffmpeg.ts";
import { toHdr } from "../support/hdr.ts";
import { lavfi } from "./sources.ts";

const curve = (light) => (light <= 0.4 ? light : 0.4 + (light - 0.4) / (1 + (1 / 0.6 - 1 / 4.53) * (light - 0.4)));
// Black, greys, white, skin, sky, grass and a pure red.
const COLOURS = ["000000", "202020", "808080", "ffffff", "e0ac90", "6090e0", "407020", "ff0000"];

test.each([
  ["smpte2084", true],
  ["smpte2084", false],
  ["arib-std-b67", true],
])("the table for %s follows the curve (zimg: %s)", async (transfer, hasZimg) => {
  const patches = COLOURS.map((colour, at) => `color=0x${colour}:s=16x16:d=0.04,format=rgb24[p${at}];`).join("");
  const graph = `${patches}${COLOURS.map((_, at) => `[p${at}]`).join("")}hstack=${COLOURS.length}`;
  const mapped = toneMap({ matrix: "bt2020nc", primaries: "bt2020", transfer }, { hasZimg });
  const toRgb = "scale=in_color_matrix=bt709:flags=accurate_rnd+full_chroma_int,format=rgb24";
  const pixels = await ffmpeg(...lavfi(graph), "-vf", `${toHdr(transfer)},${mapped},${toRgb}`, "-f", "rawvideo", "-");
  const errors = COLOURS.map((colour, at) => {
    const light = [...Buffer.from(colour, "hex")].map((value) => (value / 255) ** 2.4);
    const gain = curve(Math.max(...light)) / Math.max(...light) || 1;
    const found = pixels.subarray(3 * (16 * at + 8));
    return Math.round(
      Math.max(...light.map((value, channel) => Math.abs(255 * (value * gain) ** (1 / 2.4) - found[channel]))),
    );
  });
  expect(Math.max(...errors)).toBeLessThanOrEqual(3);
});

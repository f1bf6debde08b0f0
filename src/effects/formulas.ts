import type { Chain } from "./chain.ts";

export function sepia(chain: Chain): void {
  chain.toPlanarRgb().add("colorchannelmixer=.393:.769:.189:0:.349:.686:.168:0:.272:.534:.131");
}

export function grayscale(chain: Chain): void {
  chain.toPlanarRgb().add("colorchannelmixer=.299:.587:.114:0:.299:.587:.114:0:.299:.587:.114");
}

export function blur(chain: Chain, sigma: number): void {
  chain.toPlanarRgb().add(`gblur=${sigma}:steps=4`);
}

export function sharpen(chain: Chain): void {
  const kernel = "-1 -1 -1 -1 9 -1 -1 -1 -1";
  chain.toPlanarRgb().add(`convolution=${kernel}:${kernel}:${kernel}`);
}

export function energy(chain: Chain): void {
  grayscale(chain);
  chain.add("sobel=scale=0.25", "normalize");
}

export function cartoon(chain: Chain, _threshold: number): void {
  blur(chain, 3);
}

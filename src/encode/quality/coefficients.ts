// Written by bench/fit-model.mjs. README.md names the two figures that were adjusted afterwards.
// biome-ignore-all lint/suspicious/noApproximativeNumericConstant: these figures are fitted
import type { Model } from "./model.ts";

export const MODELS: Record<"x264" | "svtAv1", Model> = {
  x264: {
    motion: 1,
    coding: {
      base: 2.302,
      level: 0.12,
      qp: 0.042,
      psnr: -0.011,
      ssim: -0.095,
      scaledPsnr: 0.024,
      change: 0.127,
      halvings: 0.207,
    },
    scaling: {
      base: 1.19,
      scaledPsnr: -0.028,
      power: 1.672,
    },
    rate: {
      base: 0.232,
      level: -0.113,
      halvings: -0.483,
      firstHalving: 0,
      detail: -0.474,
      change: -0.1,
      scaledPsnr: 0,
      frameRate: -0.002,
    },
  },
  svtAv1: {
    motion: 1.007,
    coding: {
      base: 2.266,
      level: 0.112,
      qp: -0.043,
      psnr: 0.022,
      ssim: -0.122,
      scaledPsnr: 0.012,
      change: 0.305,
      halvings: 0.101,
    },
    scaling: {
      base: 0.827,
      scaledPsnr: -0.027,
      power: 2.074,
    },
    rate: {
      base: 0.147,
      level: -0.147,
      halvings: -0.495,
      firstHalving: 0.31,
      detail: -0.478,
      change: -0.079,
      scaledPsnr: -0.04,
      frameRate: 0.608,
    },
  },
};

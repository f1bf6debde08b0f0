import { z } from "zod";
import { option, repeatable } from "../../core/options/parsing/values.ts";
import { runOptions } from "../../core/options/run.ts";
import { s3Options, transportOptions } from "../../core/options/source.ts";

export const verifyOptions = {
  decode: option(z.boolean().optional(), {
    flag: "--decode",
    negation: "decode nothing, and need no ffmpeg",
    description: "decode every segment with ffmpeg (default: the first frames of each H.264 and HEVC stream)",
  }),
  keyFile: option(z.string().min(1).optional(), {
    flag: "--key-file <path>",
    description: "the 16-byte key; {n} is the key's number",
    secret: true,
  }),
  keys: option(z.string().min(1).optional(), {
    flag: "--keys <file or folder>",
    description: "the key, or a folder of keys named as their addresses end",
  }),
  allowHost: option(
    repeatable(
      z.string().regex(/^([\w.-]+|\[[\da-f:]+\]|\*)$/i, "expected a host name such as cdn.example.com"),
    ).optional(),
    { flag: "--allow-host <host>", repeat: true, description: "also fetch from this host (* for any); repeatable" },
  ),
  s3Unsigned: transportOptions.s3Unsigned,
  ...s3Options,
  ffmpeg: runOptions.ffmpeg,
  timeout: runOptions.timeout,
  signal: runOptions.signal,
};

export const verifySchema = z.strictObject(verifyOptions);

export type VerifySettings = z.output<typeof verifySchema>;
export type VerifyOptions = z.input<typeof verifySchema>;

import { z } from "zod";
import { refuseConflicts } from "../errors.ts";
import { words } from "../message.ts";
import { languageTag } from "../text/language.ts";
import { encryptionScheme } from "./encryption.ts";
import { packageOptions, packageSchema, type Settings } from "./package.ts";
import { splitManifestPath } from "./parsing/manifest-path.ts";
import { parseOptions } from "./parsing/parse.ts";

// These may be published, as may the options marked `remote`. Neither group has a path, an address or a secret.
const ALSO_PUBLIC = ["hardware", "segmentDir", "hlsName", "dashName", "adaptationSet", "allowCache"];
// Whoever gives one of these gets what it asks for, which a copy of the source would not give.
const SHAPES_TOP_RUNG = ["quality", "rendition", "segmentDuration", "keyframeInterval", "encoderOption"];

/** Merges the options over those of the config file, validates them, and checks the rules that span several options. */
export async function resolveSettings(options: unknown): Promise<Settings> {
  const given = parseOptions(z.looseObject({ config: packageOptions.config }), options);
  const stored = given.config
    ? await (await import("./parsing/config.ts")).readConfig(given.config, packageOptions)
    : {};
  const defined = Object.entries(given).filter(([, value]) => value !== undefined);
  const named = splitManifestPath({ ...stored, ...Object.fromEntries(defined) });
  const settings = parseOptions(packageSchema, named.options);
  const isTs = settings.segmentType === "ts";
  const format = settings.format ?? (isTs || encryptionScheme(settings) === "aes-128" ? ["hls"] : ["hls", "dash"]);
  const unknownLanguage = [...(settings.audio ?? []), ...(settings.subtitle ?? [])].find(
    ({ language }) => language && language !== "und" && !languageTag(language),
  );
  refuseConflicts([
    [
      named.format !== undefined && !format.includes(named.format),
      words`--output names a manifest for ${named.format?.toUpperCase()}, which these options do not write. Give a folder, or change --format.`,
    ],
    [isTs && format.includes("dash"), words`DASH needs fMP4 segments. Use --segment-type fmp4, or --format hls.`],
    [
      isTs && (settings.codec.some((codec) => codec !== "h264") || settings.audioCodec === "opus"),
      words`TS segments carry only H.264 and AAC. Use --segment-type fmp4 for other codecs.`,
    ],
    [
      (settings.keyframeInterval ?? 0) > settings.segmentDuration,
      words`Every segment starts on a keyframe, so --keyframe-interval cannot be longer than --segment-duration. Raise that too.`,
    ],
    [
      /^(s3|azure):/i.test(settings.workDir ?? "") && !settings.queue,
      words`An s3:// or azure:// --work-dir is for sharing chunks with workers. Add --queue, or name a folder.`,
    ],
    [
      settings.audioCodec === "copy" && settings.loudness !== undefined,
      words`Audio that is copied keeps its loudness. Leave out --loudness, or choose another --audio-codec.`,
    ],
    [
      unknownLanguage !== undefined,
      `"${unknownLanguage?.language}" is not a language code. Write one such as en, fr or pt-BR.`,
    ],
  ]);
  // Stills are never encrypted, and would show the title to anyone.
  const isSafe = encryptionScheme(settings) === undefined || settings.stillsDir !== undefined;
  const passthrough = settings.passthrough ?? (SHAPES_TOP_RUNG.some((name) => name in named.options) ? false : "auto");
  return {
    ...settings,
    format,
    passthrough,
    poster: settings.poster ?? isSafe,
    thumbnails: settings.thumbnails ?? isSafe,
  };
}

/** Returns the options that affect the package and are safe to publish with it. */
export function publicOptions(settings: Settings): Record<string, unknown> {
  const names = Object.entries(packageOptions).flatMap(([name, schema]) =>
    schema.meta()?.remote || ALSO_PUBLIC.includes(name) ? [name] : [],
  );
  const chosen = Object.entries(settings).filter(([name, value]) => names.includes(name) && value !== undefined);
  const encryption = encryptionScheme(settings);
  return {
    ...Object.fromEntries(chosen),
    poster: typeof settings.poster === "string" ? true : settings.poster,
    effect: settings.effect.map(({ name }) => name),
    ...(encryption && { encryption }),
  };
}

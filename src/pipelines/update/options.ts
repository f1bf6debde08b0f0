import { z } from "zod";
import { cueOptions } from "../../core/options/cues.ts";
import { encodingOptions } from "../../core/options/encoding.ts";
import { encryptionOptions } from "../../core/options/encryption.ts";
import { packageOptions, type Settings } from "../../core/options/package.ts";
import { oldKeyOptions } from "../../core/options/package-input.ts";
import { COMMON_GROUP, inGroup } from "../../core/options/parsing/groups.ts";
import { parseOptions } from "../../core/options/parsing/parse.ts";
import { list, option, repeatable } from "../../core/options/parsing/values.ts";
import { runOptions } from "../../core/options/run.ts";
import { resolveSettings } from "../../core/options/settings.ts";
import { sourceOptions } from "../../core/options/source.ts";
import { titleOptions } from "../../core/options/title.ts";
import { workOptions } from "../../core/options/work.ts";
import { placeOptions } from "../place-options.ts";

const { subtitle, audio, subtitleEncoding, audioCodec, audioBitrate, loudness, analysis, config, stillsDir } =
  packageOptions;
const { heights, quality, preset, rendition, hardware, encoderOption } = encodingOptions;

/** What to change. These count only when they are given directly, since a config file may be meant for `package`. */
const changeOptions = {
  subtitle,
  audio,
  ...inGroup(COMMON_GROUP, {
    removeTrack: option(repeatable(list(z.string().min(1))).optional(), {
      flag: "--remove-track <id>",
      description: "remove a rung, an audio track or subtitles, by the id that probe shows; repeatable",
      repeat: true,
    }),
    codec: option(encodingOptions.codec.unwrap().optional(), {
      flag: "--codec <h264,hevc,vp9,av1>",
      description: "add a ladder in each of these codecs, on the package's segments",
    }),
    source: option(z.union([z.string().min(1), z.instanceof(URL)]).optional(), {
      flag: "--source <file>",
      description: "the file to encode that ladder from (default: the best rung)",
    }),
    format: option(packageOptions.format.unwrap().optional(), {
      flag: "--format <hls,dash>",
      description: "the manifests to have (default: those that the package has; HLS alone with AES-128)",
    }),
  }),
  ...titleOptions,
  ...cueOptions,
};

export const updateOptions = {
  ...changeOptions,
  ...{ subtitleEncoding, audioCodec, audioBitrate, loudness },
  ...{ heights, quality, preset, rendition, hardware, encoderOption },
  ...encryptionOptions,
  ...oldKeyOptions,
  ...placeOptions,
  ...sourceOptions,
  ...workOptions,
  ...runOptions,
  ...{ analysis, config, stillsDir },
};

const updateSchema = z.strictObject(updateOptions);

/** `updatePackage` takes every flag of `reelpack update` as an option, in camel case. */
export interface UpdateOptions extends z.input<typeof updateSchema> {}

export type Changes = z.output<z.ZodObject<typeof changeOptions>> & {
  /** The codec of added audio, if the user chose it. */
  audioCodec?: Settings["audioCodec"];
};

export type UpdateSettings = Settings & { oldKeyFile?: string };

export async function resolveUpdate(options: UpdateOptions): Promise<{ changes: Changes; settings: UpdateSettings }> {
  const parsed = parseOptions(updateSchema, options);
  const { removeTrack: _, source: __, oldKeyFile: ___, ...shared } = options;
  const settings = await resolveSettings(shared);
  const changes = z.object(changeOptions).parse(options);
  return {
    changes: { ...changes, audioCodec: options.audioCodec && parsed.audioCodec },
    settings: {
      ...settings,
      oldKeyFile: parsed.oldKeyFile,
      uploadMethod: settings.uploadMethod ?? "PUT",
      // A config file's choices for a whole job have no meaning here.
      ...{ start: undefined, duration: undefined, localCopy: undefined, overwrite: false, skipExisting: false },
    },
  };
}

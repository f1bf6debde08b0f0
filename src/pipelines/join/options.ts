import { z } from "zod";
import { destinationOptions } from "../../core/options/destination.ts";
import { packageOptions } from "../../core/options/package.ts";
import { COMMON_GROUP, inGroup } from "../../core/options/parsing/groups.ts";
import { option } from "../../core/options/parsing/values.ts";
import { runOptions } from "../../core/options/run.ts";
import { sourceOptions } from "../../core/options/source.ts";

const { format, baseUrl, hlsName, dashName, allowCache, iframePlaylists, analysis, workDir, config } = packageOptions;
const { title, chapters, player } = packageOptions;
const { skipExisting: _, ...destination } = destinationOptions;
const { sourceMethod: __, sourceForm: ___, keepSource: ____, ...downloads } = sourceOptions;
const { threads: _____, ...running } = runOptions;

export const joinOptions = {
  ...destination,
  ...inGroup(COMMON_GROUP, {
    output: option(destinationOptions.output.unwrap().optional(), {
      flag: "-o, --output <dest>",
      description: "a folder, or an address as for package (required)",
    }),
    poster: option(z.union([z.literal(false), z.string().min(1)]).optional(), {
      flag: "--poster <file>",
      description: "make poster.jpg from this image (default: the longest part's)",
      negation: "leave out poster.jpg",
    }),
  }),
  ...{ title, chapters, player, format, baseUrl, hlsName, dashName, allowCache, iframePlaylists, analysis },
  ...downloads,
  ...running,
  ...{ workDir, config },
};

export const joinSchema = z.strictObject(joinOptions);

/** `joinPackages` takes every flag of `reelpack join` as an option, in camel case. */
export interface JoinOptions extends z.input<typeof joinSchema> {}

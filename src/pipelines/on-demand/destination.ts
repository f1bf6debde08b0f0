import type { Output } from "../../core/options/destination.ts";
import type { Settings } from "../../core/options/package.ts";
import { checkOutput, type Packager } from "../../packager/packager.ts";
import { resolveOutput } from "../../storage/output.ts";
import type { Input } from "../../storage/sources/source.ts";
import type { PipelineContext } from "../context.ts";
import type { Prepared } from "./prepare.ts";
import { trackSpecs } from "./track-specs.ts";

/** Gives the package's destination. It refuses bad encryption settings before anything is fetched. */
export async function checkedOutput(input: Input, settings: Settings): Promise<Output> {
  const output = resolveOutput(input, settings);
  await checkOutput(output, settings, [...settings.codec, settings.audioCodec]);
  return output;
}

/** From here on, the chunks of an encrypted package are stored encrypted too, unless the user wants them clear. */
export async function addTracks(
  packager: Packager,
  { plan, store }: Prepared,
  context: PipelineContext,
): Promise<void> {
  for (const track of trackSpecs(plan)) await packager.addTrack(track);
  const key = packager.sealingKey();
  if (key && !context.settings.keepClearChunks) store.seal(key);
}

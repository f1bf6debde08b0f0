import type { Output } from "../../core/options/destination.ts";
import type { Settings } from "../../core/options/package.ts";
import { checkOutput } from "../../packager/packager.ts";
import { resolveOutput } from "../../storage/output.ts";
import type { Input } from "../../storage/sources/source.ts";

/** Gives the package's destination. It refuses bad encryption settings before anything is fetched. */
export async function checkedOutput(input: Input, settings: Settings): Promise<Output> {
  const output = resolveOutput(input, settings);
  await checkOutput(output, settings);
  return output;
}

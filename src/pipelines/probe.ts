import { parseOptions } from "../core/options/parsing/parse.ts";
import { runJob } from "../ffmpeg/job.ts";
import type { Media } from "../ffmpeg/probe/media.ts";
import { type ProbeOptions, probe as probeFile, probeSchema } from "../ffmpeg/probe/probe.ts";
import { isPackage } from "../storage/records/locate-package.ts";
import type { Input } from "../storage/sources/source.ts";
import { holdStreamErrors } from "../storage/sources/streamed-input.ts";

/** Says what a media file or a package holds. A package's manifests say it all, so it needs no key and no ffmpeg. */
export async function probe(input: Input, options: ProbeOptions = {}): Promise<Media> {
  holdStreamErrors(input);
  const settings = parseOptions(probeSchema, options);
  return runJob(settings, async (job) => {
    const { signal } = job;
    if (!(typeof input === "string" || input instanceof URL) || !(await isPackage(input, settings, signal)))
      return probeFile(input, { ...options, signal });
    const [{ openPackage }, { describePackage }] = await Promise.all([
      import("../packager/packager.ts"),
      import("./describe-package.ts"),
    ]);
    return describePackage(job.use(await openPackage(input, settings, { signal, logger: settings.logger })));
  });
}

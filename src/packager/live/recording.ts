import { messageOf, ReelpackError } from "../../core/errors.ts";
import { keyOf } from "../../core/hash.ts";
import { words } from "../../core/message.ts";
import { type Presentation, renditionsOf, segmentPathOf } from "../../media/presentation.ts";
import { completePackage } from "../complete.ts";
import { withCuesOnOneClock } from "../manifests/cue-clock.ts";
import { manifestsOf } from "../manifests/files.ts";
import { readInit, readSegment } from "../open/fragments.ts";
import type { Publisher } from "../publish/publisher.ts";
import type { PackageFile, PublishedPackage } from "../types.ts";
import { readAnywhere } from "./destinations.ts";
import { isStateFile, type LiveState, STATE_PATH } from "./state.ts";
import { filesOf, recordedPeriod } from "./takes.ts";
import type { LivePackagerOptions, MakeExtras } from "./types.ts";

/** One destination at the end of a stream. */
export interface Ending {
  publisher: Publisher;
  /** Stores what is left. Gives the last live manifests, and the paths of this run that stay or are state. */
  catchUp(): Promise<{ top: { path: string; bytes: Uint8Array }[]; paths: string[] }>;
}

/**
 * Completes the output and the local copy, each as far as it will go. `stored` is what to make a package of, if
 * anything. `live.json` goes last, so an end that fails can be tried again.
 */
export async function completeStream(
  output: Publisher,
  endings: readonly Ending[],
  stored: Pick<LiveState, "takes" | "settings" | "keys"> | undefined,
  makeExtras: MakeExtras | undefined,
  options: LivePackagerOptions,
): Promise<PublishedPackage & { recording?: Presentation }> {
  const settings = { ...options.settings, ...stored?.settings };
  const recorded = stored?.takes.map(recordedPeriod) ?? [];
  const [first, ...later] = recorded.map(({ period }) => period);
  const subtitles = recorded.flatMap((each) => each.files);
  const timed = first && withCuesOnOneClock({ periods: [first, ...later], segmentType: "fmp4" }, subtitles);
  let recording = timed?.presentation;
  const files = timed?.files ?? [];
  const failures = new Map<Publisher, unknown>();
  async function atEach<Item extends { publisher: Publisher }, Result>(
    items: readonly Item[],
    step: (item: Item) => Promise<Result>,
  ) {
    const settled = await Promise.allSettled(items.map(step));
    return items.flatMap(({ publisher }, index) => {
      const result = settled[index];
      if (result?.status === "fulfilled") return [result.value];
      failures.set(publisher, result?.reason);
      return [];
    });
  }

  const caughtUp = await atEach(endings, async ({ publisher, catchUp }) => {
    const ended = await catchUp();
    // The process may be killed while the extras are made, and the recording plays without them.
    for (const lifetime of recording && makeExtras ? (["immutable", "mutable"] as const) : []) {
      const batch = [...files, ...(recording ? manifestsOf(recording, settings) : [])].filter(
        (file) => file.lifetime === lifetime,
      );
      await Promise.all(batch.map(({ path, bytes }) => publisher.direct.write(path, bytes, lifetime)));
    }
    return { publisher, ...ended };
  });
  if (recording && makeExtras && caughtUp.length > 0) {
    recording = await withExtras(
      recording,
      makeExtras,
      caughtUp.map(({ publisher }) => publisher),
      files,
      options,
    );
  }
  // An output that is behind can later be finished from the copy's state.
  const keepsState = stored && failures.has(output);
  const results = await atEach(caughtUp, async ({ publisher, top, paths }) => {
    const { direct, address } = publisher;
    for (const path of [
      STATE_PATH,
      ...paths,
      ...filesOf(stored?.takes ?? []).keys(),
      ...[...direct.leftovers().keys()].filter(isStateFile),
    ]) {
      if (isStateFile(path) && !keepsState) direct.discard(path);
      else direct.keep(path);
    }
    if (recording && stored) return completePackage(publisher, recording, files, stored, { ...options, settings });
    await publisher.commit(top);
    const addressOf = (format: "hls" | "dash", name: string) =>
      settings.format.includes(format) ? address(name) : undefined;
    return {
      output: address(""),
      hls: addressOf("hls", settings.hlsName),
      dash: addressOf("dash", settings.dashName),
      files: new Map(),
    };
  });
  const [published] = results;
  if (failures.has(output) || !published) throw unfinished(failures.get(output), output);
  for (const [{ address }, error] of failures) {
    options.onWarning("upload-delayed", `The local copy in ${address("")} is incomplete. ${messageOf(error)}`);
  }
  return { ...published, recording };
}

function unfinished(error: unknown, { address }: Publisher): unknown {
  if (!(error instanceof ReelpackError) || ["aborted", "output-exists"].includes(error.code)) return error;
  const message = words`${error.wording} The stream at ${address("")} is not closed, and what is stored is kept: run the same command again with --finish.`;
  return new ReelpackError(error.code, message, { ...error.fields, cause: error });
}

/** Adds the extras' files to `files`. A recording matters more than its poster, so a failure here is a warning. */
async function withExtras(
  recording: Presentation,
  makeExtras: MakeExtras,
  publishers: readonly Publisher[],
  files: PackageFile[],
  { onWarning }: LivePackagerOptions,
): Promise<Presentation> {
  const [first, ...later] = recording.periods;
  const renditions = renditionsOf({ periods: [first] });
  const read = async (path = ""): Promise<Uint8Array> => {
    const bytes = await readAnywhere(publishers, path);
    if (!bytes) throw new ReelpackError("download-failed", `${path} cannot be read back.`);
    return bytes;
  };
  const readRun = async (trackId: string, index: number) => {
    const rendition = renditions.find(({ id }) => id === trackId);
    if (!rendition || rendition.protection) throw new ReelpackError("invalid-key", `${trackId} is encrypted.`);
    const fragments = readSegment(
      await read(segmentPathOf(rendition, index)),
      readInit(await read(rendition.initPath)),
      new Map(),
    );
    const [{ track, startTicks = 0 } = {}] = fragments;
    if (!track?.format) throw new Error(`${trackId} has no format`);
    return { format: track.format, index, startTicks, samples: fragments.flatMap(({ samples }) => samples) };
  };
  const added: PackageFile[] = [];
  try {
    const {
      thumbnails,
      poster,
      title,
      files: top,
    } = await makeExtras(recording, readRun, {
      addFile: async (file) => void added.push(file),
      versionOf: (...content) => keyOf(content, renditions[0]?.segmentPath).slice(0, 10),
    });
    files.push(...added, ...top);
    return { ...recording, poster, title, periods: [{ ...first, thumbnails }, ...later] };
  } catch (error) {
    onWarning("part-left-out", `The recording has no poster, thumbnails or analysis. ${messageOf(error)}`);
    return recording;
  }
}

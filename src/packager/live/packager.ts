import { randomBytes } from "node:crypto";
import { ReelpackError } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import type { Output } from "../../core/options/destination.ts";
import { Assembler } from "../assembler.ts";
import { settingsSchema } from "../edition.ts";
import { joinablePeriods } from "../manifests/periods.ts";
import { checkOutput } from "../packager.ts";
import { openPublisher, type Publisher } from "../publish/publisher.ts";
import { copyMissing, readAnywhere } from "./destinations.ts";
import { findEarlier, storedSeconds } from "./earlier.ts";
import { Origin } from "./origin.ts";
import { completeStream, type Ending } from "./recording.ts";
import { LiveStream } from "./stream.ts";
import type { LivePackager, LivePackagerOptions, LiveTrackSpec } from "./types.ts";
import type { UploaderContext } from "./uploader.ts";
import { Uploads } from "./uploads.ts";

export type { Answer, Origin } from "./origin.ts";
export type * from "./types.ts";
export { TIME_PATH } from "./window.ts";

/** The output, and then the local copy. They are opened apart so that one goes on while the other fails. */
type Publishers = [Publisher, ...Publisher[]];

/** Opens the output and loads the keys, so that neither can fail once a publisher has connected. */
export async function openLivePackager(output: Output, options: LivePackagerOptions): Promise<LivePackager> {
  const { settings, isClosing } = options;
  await checkOutput(output, settings);
  // A copy that was completed while the output was down may hold the only state.
  const alone = { ...settings, localCopy: undefined, overwrite: settings.overwrite || isClosing };
  const open = (where: Output) =>
    openPublisher(where, alone, { ...options, isExclusive: true, adoptsUnfinished: true });
  const publishers: Publishers = [await open(output)];
  const close = async (): Promise<void> => {
    for (const publisher of publishers.toReversed()) await publisher[Symbol.asyncDispose]();
  };
  try {
    if (settings.localCopy) publishers.push(await open(settings.localCopy));
    return {
      ...livePackager(publishers, await findEarlier(publishers, options), options),
      [Symbol.asyncDispose]: close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}

function livePackager(
  publishers: Publishers,
  { earlier, encryptor }: Awaited<ReturnType<typeof findEarlier>>,
  options: LivePackagerOptions,
): Omit<LivePackager, typeof Symbol.asyncDispose> {
  const { settings, jobKey, signal, onWarning, isClosing = false } = options;
  const revision = Math.max(...publishers.map((publisher) => publisher.revision));
  let started: { stream: LiveStream; uploads: Uploads; origin: Origin; header: UploaderContext["header"] } | undefined;
  const ready = () => {
    if (!started) throw new Error("The stream has not started");
    return started;
  };
  let fail = (_error: unknown): void => {};
  const failed = new Promise<never>((_, reject) => (fail = reject));
  failed.catch(() => {});

  /** An earlier take that cannot be continued, as after an upgrade of ffmpeg, becomes a period of the recording. */
  function takesBefore(assembler: Assembler, specs: LiveTrackSpec[]) {
    const [first, ...later] = settings.record ? (earlier?.takes ?? []) : [];
    if (!first) return [];
    const planned = specs.map((spec) => ({ ...spec, segmentCount: 0 }));
    const [next] = assembler.presentation(planned, () => ({ codecs: "", timescale: 1, segments: [] })).periods;
    try {
      joinablePeriods([first.period, next], ["the unfinished recording", "this stream"]);
    } catch (cause) {
      const message = words`${publishers[0].address("")} holds an unfinished recording with other tracks. Close it with --finish, and stream to another output.`;
      throw new ReelpackError("output-exists", message, { cause });
    }
    return [first, ...later];
  }

  return {
    earlierFormat: earlier?.format,
    earlierSeconds: storedSeconds(earlier),
    hasEnded: isClosing || Boolean(earlier?.isEnded && settings.record),
    failed,
    origin: () => started?.origin,
    backlogSeconds: () => started?.uploads.backlogSeconds ?? 0,

    async start({ format, grid, tracks: specs }) {
      const abandoned = started;
      await abandoned?.uploads.discard();
      for (const spec of specs) {
        encryptor?.addTrack({ ...spec, segmentCount: Infinity, nominalBitsPerSecond: spec.peakBitsPerSecond });
      }
      const assembler = new Assembler(settings, encryptor, revision);
      const streamOf = (broadcast: string) => new LiveStream(specs, grid, broadcast, assembler, settings);
      let stream = earlier && !earlier.isEnded && !abandoned ? streamOf(earlier.broadcast) : undefined;
      const continues = earlier && stream?.continueFrom(earlier);
      if (!stream || !continues) stream = streamOf(randomBytes(8).toString("hex"));
      const takes = continues ? earlier.takes.slice(0, -1) : takesBefore(assembler, specs);
      const known = [...(takes.length > 0 ? (earlier?.keys ?? []) : []), ...(encryptor?.keys ?? [])];
      const keys = [...new Map(known.map((key) => [key.check, key])).values()];
      const header = { job: jobKey, format, settings: settingsSchema.parse(settings), keys, takes };
      const context = { header, publishers, signal, onWarning, fail };
      const uploads = new Uploads(stream, continues ? earlier.takes : takes, context);
      const origin = new Origin(stream, {
        has: (index) => uploads.has(index),
        read: (path) => readAnywhere(publishers, path),
      });
      started = { stream, uploads, origin, header };
      return stream.end;
    },

    setClock(startMs) {
      ready().stream.startMs = startMs;
    },

    addSample(trackId, format, sample) {
      const { stream, uploads, origin } = ready();
      const track = stream.tracks.find(({ id }) => id === trackId);
      if (!track) throw new Error(`There is no track ${trackId}`);
      const { end } = stream;
      if (!track.add(format, sample)) return;
      if (stream.end > end) {
        stream.cutTexts();
        uploads.update();
      }
      origin.update();
    },

    addTextTrack: (track) => void ready().stream.addText(track),
    addText: (trackId, index, cues) =>
      ready()
        .stream.texts.find(({ id }) => id === trackId)
        ?.add(index, cues),
    addEvent: (event) => ready().stream.addEvent(event),

    async finish(contentEndFrame, extras) {
      for (const track of started?.stream.tracks ?? []) track.flush();
      started?.stream.cutTexts();
      started?.origin.update(true);
      const complete = async (endings: Ending[], stored: Parameters<typeof completeStream>[2]) => ({
        ...(await completeStream(publishers[0], endings, stored, extras, options)),
        encryption: encryptor?.report,
      });
      if (started?.stream.isDescribed && started.stream.end > 0) {
        const { stream, uploads, header } = started;
        const recordedEnd = stream.endAfter(contentEndFrame);
        const endings = uploads.uploaders.map((uploader) => ({
          publisher: uploader.publisher,
          async catchUp() {
            const top = await uploader.finish(settings.record ? recordedEnd : stream.end);
            return { top, paths: [...uploader.segmentPaths(), ...uploader.written] };
          },
        }));
        const takes = [...header.takes, stream.take(0, recordedEnd)];
        return complete(endings, settings.record ? { ...header, takes } : undefined);
      }
      if (!earlier) {
        throw new ReelpackError("input-empty", "The stream ended before any of it was encoded. Let it run for longer.");
      }
      const endings = publishers.map((publisher) => ({
        publisher,
        async catchUp() {
          await copyMissing(publishers, publisher, earlier.takes);
          return { top: [], paths: [] };
        },
      }));
      return complete(endings, earlier);
    },
  };
}

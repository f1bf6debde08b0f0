import { ReelpackError } from "../../core/errors.ts";
import { checkLimit, LIMITS } from "../../core/limits.ts";
import { words } from "../../core/message.ts";
import type { ExtraTrack } from "../../core/options/tracks.ts";
import type { Period } from "../../media/presentation.ts";
import type { OpenedPackage, Packager, TrackSpec } from "../../packager/packager.ts";
import { fetchSource, type PipelineContext } from "../context.ts";
import { encodeDubs, encodeLadder, type NewTracks } from "../on-demand/add-tracks.ts";
import { packageAsFile } from "../package-input/as-file.ts";
import { boundariesOf } from "./cues.ts";
import type { Changes } from "./options.ts";
import { placeTracks } from "./tracks.ts";

/** Renditions that are planned, and are encoded once the packager has them. */
export interface Addition {
  specs: TrackSpec[];
  addRuns(packager: Packager): Promise<void>;
}

/** Plans the dubs and ladders, and takes the renditions that they replace out of `period`. */
export async function planAdditions(
  opened: OpenedPackage,
  period: Period,
  changes: Changes,
  context: PipelineContext,
): Promise<Addition[]> {
  if (opened.presentation.periods.length > 1) {
    const message = `${opened.name} is joined from several parts, so nothing can be encoded for it. Update the parts, and join them again.`;
    throw new ReelpackError("unsupported", message);
  }
  // The period as it was, since the tracks that give the boundaries may be the ones that go.
  const boundaries = boundariesOf(opened.presentation.periods[0]);
  const additions: Addition[] = [];
  if (changes.audio?.length) additions.push(await planDubs(period, changes.audio, boundaries, changes, context));
  if (changes.codec) additions.push(await planLadder(opened, period, changes.codec, boundaries, changes, context));
  return additions;
}

async function planDubs(
  period: Period,
  files: readonly ExtraTrack[],
  boundaries: readonly number[],
  changes: Changes,
  context: PipelineContext,
): Promise<Addition> {
  const before = period.audio;
  const isOpus = before.length > 0 && before.every(({ codec }) => codec === "opus");
  const settings = {
    ...context.settings,
    audioCodec: changes.audioCodec ?? (isOpus ? ("opus" as const) : ("aac" as const)),
  };
  const planned = await encodeDubs(files, boundaries, { ...context, settings });
  const specs = planned.specs.filter((spec) => spec.kind === "audio");
  const firsts = specs.filter((spec, index) => specs.findIndex(({ track }) => track === spec.track) === index);
  const places = placeTracks(firsts, files, before, "audio");
  period.audio = before.filter(({ track }) => !places.some(({ replaced }) => replaced?.track === track));
  if (places.some(({ labels }) => labels.isDefault)) {
    period.audio = period.audio.map((rendition) => ({ ...rendition, isDefault: false }));
  }
  const firstFree = Math.max(-1, ...before.map(({ track }) => track)) + 1;
  const placed = specs.map((spec) => {
    const position = firsts.findIndex(({ track }) => track === spec.track);
    const { id = spec.id, labels, replaced } = places[position] ?? {};
    // The renditions of one track differ by a suffix, as in audio-2-6ch.
    const stem = /^audio-\d+/.exec(id)?.[0] ?? id;
    return {
      ...spec,
      ...labels,
      id: spec.id.replace(/^audio-\d+/, () => stem),
      track: replaced?.track ?? firstFree + position,
    };
  });
  const count = new Set([...period.audio, ...placed].map(({ track }) => track)).size;
  checkLimit(count, LIMITS.audioTracks, "audio tracks", "Remove some");
  return onPeriod(planned, placed, period);
}

async function planLadder(
  opened: OpenedPackage,
  period: Period,
  named: NonNullable<Changes["codec"]>,
  boundaries: readonly number[],
  { source }: Changes,
  context: PipelineContext,
): Promise<Addition> {
  const { settings, signal, work } = context;
  if (opened.presentation.periods[0].video.length === 0) {
    throw new ReelpackError(
      "invalid-options",
      words`${opened.name} has no video, so --codec has no segments to follow.`,
    );
  }
  // Encoding a ladder again from its own best rung could only make it worse.
  const codec = source ? named : named.filter((name) => !period.video.some((rung) => rung.codec === name));
  if (codec.length === 0) {
    const message = words`${opened.name} has ${named.join(" and ")} already. To encode that ladder again, give --source.`;
    throw new ReelpackError("invalid-options", message);
  }
  const file = source
    ? await fetchSource(source, context)
    : await packageAsFile(
        opened,
        {},
        { folder: work.tempFolder, signal, logger: settings.logger, ffmpeg: settings.ffmpeg },
      );
  // The best rung has its effects already, and none of the source's tracks is wanted.
  const ladder = { ...settings, codec, audioTracks: ["none"], ...(!source && { effect: [] }) };
  const planned = await encodeLadder(file, boundaries, { ...context, settings: ladder });
  period.video = period.video.filter((rung) => !codec.includes(rung.codec));
  const specs = planned.specs.map((spec) => {
    const isTaken = period.video.some(({ id }) => id === spec.id);
    return isTaken ? { ...spec, id: `${spec.id}-${spec.codec}` } : spec;
  });
  checkLimit(period.video.length + specs.length, LIMITS.rungs, "rungs", "Remove some");
  return onPeriod(planned, specs, period);
}

/** `specs` are the planned ones, in their order, as the package names them. The encoders count time from 0. */
function onPeriod(planned: NewTracks, specs: TrackSpec[], { offsetSeconds = 0 }: Period): Addition {
  const ids = new Map(planned.specs.map(({ id }, index) => [id, specs[index]?.id ?? id]));
  return {
    specs,
    addRuns: (packager) =>
      planned.addRuns(
        {
          sealingKey: () => packager.sealingKey(),
          addRun: (id, run) =>
            packager.addRun(id, {
              ...run,
              startTicks: run.startTicks + Math.round(offsetSeconds * run.format.timescale),
            }),
        },
        ids,
      ),
  };
}

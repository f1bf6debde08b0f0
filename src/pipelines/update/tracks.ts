import { ReelpackError } from "../../core/errors.ts";
import { inputName } from "../../core/files/named-file.ts";
import { keyOf } from "../../core/hash.ts";
import { checkLimit, LIMITS } from "../../core/limits.ts";
import { words } from "../../core/message.ts";
import type { ExtraTrack } from "../../core/options/tracks.ts";
import type { Labels, Period } from "../../media/presentation.ts";
import { type PackageFile, periodSeconds } from "../../packager/packager.ts";
import type { PipelineContext } from "../context.ts";
import { readTextTracks } from "../text-tracks.ts";

type Labelled = Labels & { id: string };

/** Takes tracks out of the periods. An audio track's other renditions stay, unless they are named too. */
export function removeTracks(periods: readonly Period[], ids: readonly string[], name: string): void {
  const known = new Set(periods.flatMap(({ video, audio, text }) => [...video, ...audio, ...text].map(({ id }) => id)));
  if (periods.some(({ thumbnails }) => thumbnails)) known.add("thumbnails");
  const unknown = ids.find((id) => !known.has(id));
  if (unknown !== undefined) {
    throw new ReelpackError("invalid-options", `${name} has no track "${unknown}". It has ${[...known].join(", ")}.`);
  }
  const stays = ({ id }: { id: string }): boolean => !ids.includes(id);
  for (const period of periods) {
    period.video = period.video.filter(stays);
    period.audio = period.audio.filter(stays);
    period.text = period.text.filter(stays);
    if (ids.includes("thumbnails")) period.thumbnails = undefined;
  }
}

/** Adds each subtitle file to every period, in place of the track of its language and role if there is one. */
export async function addSubtitles(
  periods: readonly Period[],
  files: readonly ExtraTrack[],
  context: PipelineContext,
): Promise<PackageFile[]> {
  const added: PackageFile[] = [];
  const before = periods.flatMap(({ text }) => text);
  let startSeconds = 0;
  for (const period of periods) {
    const { offsetSeconds = 0 } = period;
    // Cues are stored on the clock of their period's segments.
    const part = {
      startSeconds: startSeconds - offsetSeconds,
      durationSeconds: offsetSeconds + periodSeconds(period),
      isClip: false,
    };
    startSeconds += periodSeconds(period);
    const warn: PipelineContext["warn"] = (code, message) => {
      if (periods.length === 1 || code !== "track-empty") context.warn(code, message);
    };
    const settings = { ...context.settings, subtitle: [...files] };
    const read = await readTextTracks({ originSeconds: 0, part }, { ...context, settings, warn });
    const places = placeTracks(read.text, files, before, "subtitles");
    for (const [index, track] of read.text.entries()) {
      const [{ id, labels } = { id: track.id, labels: track }, file] = [places[index], read.files[index]];
      const path = `${id}/${keyOf(track.path, startSeconds).slice(0, 10)}.vtt`;
      const others = labels.isDefault ? period.text.map((other) => ({ ...other, isDefault: false })) : period.text;
      const position = others.findIndex((other) => other.id === id);
      period.text = others.toSpliced(position < 0 ? others.length : position, 1, {
        ...labels,
        id,
        path,
        bytes: track.bytes,
      });
      if (file) added.push({ ...file, path });
    }
    checkLimit(period.text.length, LIMITS.tracks, "subtitle tracks", "Remove some");
  }
  return added;
}

/** Gives each new track its id and labels. One that replaces another keeps the id, name and standing of that one. */
export function placeTracks<Old extends Labelled>(
  tracks: readonly Labels[],
  files: readonly ExtraTrack[],
  before: readonly Old[],
  kind: "audio" | "subtitles",
): { id: string; labels: Labels; replaced?: Old }[] {
  let number = Math.max(0, ...before.map(({ id }) => Number(/^[a-z]+-(\d+)/.exec(id)?.[1] ?? 0)));
  const taken = new Set<Old>();
  return tracks.map(({ name, language, role }, index) => {
    const file = files[index];
    const alike = before.filter((old) => old.language === language && old.role === role && !taken.has(old));
    const replaced = alike.find((old) => old.name === file?.name) ?? alike[0];
    for (const old of alike) if (old.name === replaced?.name) taken.add(old);
    // The source may be gone, so a forgotten language must not cost the package its own sound.
    if (replaced && kind === "audio" && language === "und" && file && !file.language) {
      const path = inputName(file.path);
      const message = words`${path} has no language. Give one, as in --audio ${path}:es, or write :und to replace ${replaced.id}.`;
      throw new ReelpackError("invalid-options", message);
    }
    const labels = {
      name: file?.name ? name : (replaced?.name ?? name),
      language,
      isDefault: file?.default ?? replaced?.isDefault ?? false,
      ...(role && { role }),
    };
    return { id: replaced?.id ?? `${kind}-${++number}`, labels, replaced };
  });
}

import type { ListedStream } from "../../ffmpeg/listing.ts";
import type { Chapter } from "../../media/presentation.ts";
import type { Container } from "../containers.ts";
import type { ConvertContext } from "./context.ts";
import type { Conversion } from "./tracks.ts";

type Tags = readonly (readonly [name: string, value: string])[];

export const DISPOSITIONS = [
  ...["default", "forced", "original", "dub", "comment", "lyrics", "karaoke"],
  ...["hearing_impaired", "visual_impaired", "captions", "descriptions"],
] as const;

const BASIC = ["title", "artist", "album", "comment", "copyright", "date", "genre", "track"];
const ITUNES = [
  ...[...BASIC, "album_artist", "composer", "description", "synopsis", "grouping", "lyrics", "disc", "compilation"],
  ...["show", "episode_id", "network", "keywords", "location", "creation_time"],
];
/** These formats have a fixed set of tags, and ffmpeg silently drops any other. */
const STORED_TAGS: Record<string, string[]> = {
  mp4: ITUNES,
  ipod: ITUNES,
  mov: [...BASIC, "description", "keywords", "location", "creation_time"],
  wav: BASIC,
  avi: BASIC,
  gif: [],
  mpegts: [],
};

/** Sets the file's tags. */
export function tagArgs(context: ConvertContext, tags: Tags, container: Container): string[] {
  const stored = STORED_TAGS[container.muxer];
  const lost = tags
    .filter(([name, value]) => value && stored && !stored.includes(name.toLowerCase()))
    .map(([name]) => name);
  if (lost.length) context.warn("tag-lost", `${container.name} has no place for the tag ${lost.join(", ")}.`);
  // A bare AAC stream has none, but players read an ID3 tag in front of it.
  const id3 = container.muxer === "adts" && tags.length ? ["-write_id3v2", "1"] : [];
  return [...id3, ...tags.flatMap(([name, value]) => ["-metadata", `${name}=${value}`])];
}

/** Carries over the main input's tags, and the chapters of input `chaptersFrom`, unless they are to be stripped. */
export function carriedTagArgs({ parts, main, settings }: Conversion, chaptersFrom: number): string[] {
  const [audio] = main.tracks;
  // Ogg keeps the file's tags on its streams.
  const origin = `${parts.indexOf(main)}:${main.listing.format === "ogg" && audio ? `s:${audio.index}` : "g"}`;
  return [
    ...["-map_metadata:g", settings.stripMetadata ? "-1" : origin],
    // Streams get only what `labelArgs` gives them: the rest describes the old encode.
    ...["-map_metadata:s:v", "-1"],
    ...["-map_chapters", settings.stripMetadata ? "-1" : `${chaptersFrom}`],
  ];
}

export interface Labels {
  language?: string;
  title?: string;
  disposition: readonly string[];
}

export function labelsOf({ language, metadata, dispositions }: ListedStream): Labels {
  const named = dispositions.map((name) => name.replace(" ", "_"));
  return {
    language,
    title: metadata.title ?? metadata.name,
    disposition: DISPOSITIONS.filter((name) => named.includes(name)),
  };
}

export function labelArgs(
  streamIndex: number,
  { language, title, disposition }: Labels,
  container: Container,
): string[] {
  // MP4 players show the handler's name as a track's title.
  const tags = { language, title, handler_name: ["mp4", "mov", "ipod"].includes(container.muxer) ? title : undefined };
  return [
    ...Object.entries(tags).flatMap(([name, value]) =>
      value ? [`-metadata:s:${streamIndex}`, `${name}=${value}`] : [],
    ),
    ...[`-disposition:${streamIndex}`, disposition.join("+") || "0"],
  ];
}

/** The text of ffmpeg's own format for tags and chapters. */
export function metadataFile(tags: Record<string, string | undefined>, chapters: readonly Chapter[] = []): string {
  const lines = (entries: typeof tags): string[] =>
    Object.entries(entries).flatMap(([name, value]) => (value ? `${name}=${value.replace(/[=;#\\\n]/g, "\\$&")}` : []));
  const sections = chapters.flatMap(({ startSeconds, endSeconds, title }) => {
    const [START, END] = [startSeconds, endSeconds].map((seconds) => `${Math.round(seconds * 1000)}`);
    return ["[CHAPTER]", ...lines({ TIMEBASE: "1/1000", START, END, title })];
  });
  return [";FFMETADATA1", ...lines(tags), ...sections, ""].join("\n");
}

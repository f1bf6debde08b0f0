import { words } from "../../core/message.ts";
import { chooseTracks } from "../../media/choose-tracks.ts";
import { labelTracks } from "../../media/labels.ts";
import type { Chapter, InbandCaptions } from "../../media/presentation.ts";
import type { Extras } from "../../packager/packager.ts";
import type { SourceText } from "../embedded-text.ts";
import { readTextTracks } from "../text-tracks.ts";
import type { RepackageContext } from "./context.ts";
import type { Layout } from "./layout.ts";
import { joinText, shiftedCues } from "./pieces.ts";

export interface PeriodText extends Pick<Extras, "text" | "files" | "chapters"> {
  /** The closed captions that stay in the video. */
  captions: InbandCaptions[];
}

/** Reads a period's subtitles, captions and chapters. `known` are the chapters of a package, on the programme's clock. */
export async function readText(
  layout: Layout,
  known: Chapter[] | undefined,
  context: RepackageContext,
): Promise<PeriodText> {
  const { piece, part, video, audio } = layout;
  const captioned = video.find(({ scanned }) => scanned.hasCaptions)?.scanned;
  const { language = "und" } = audio.find(({ details }) => details.isDefault)?.details ?? {};
  const lists: SourceText[][] = [];
  let chapters = known;
  for (const { hasExtras, videoIndex, shiftSeconds, ...file } of piece.textFiles) {
    if (!hasExtras && !captioned) continue;
    const tools = await context.tools();
    const listing = await (await import("../../ffmpeg/listing.ts")).listStreams(tools, file.path, file.name);
    const { index, codec } = listing.streams.find((stream) => stream.index === videoIndex) ?? {};
    const heard = language === "und" ? undefined : language;
    const source =
      captioned && codec && index !== undefined
        ? { path: file.path, index, codec, hasCaptions: true, language: heard }
        : undefined;
    const { readEmbeddedText } = await import("../embedded-text.ts");
    const found = await readEmbeddedText({ tools, file, listing, video: source }, context);
    lists.push(found.map((track) => ({ ...track, cues: shiftedCues(track.cues, shiftSeconds) })));
    chapters ??= listing.chapters && shiftedCues(listing.chapters, shiftSeconds);
  }
  const embedded = joinText(lists);
  // A package of ours has its captions as subtitles already.
  const isListed = ({ channel, title }: SourceText): boolean =>
    !!channel && piece.text.some((text) => text.title === title);
  const found = [...wantedText(piece.text, context), ...embedded.filter((track) => !isListed(track))];
  const read = await readTextTracks({ found, chapters, originSeconds: part.startSeconds, part }, context);

  const channels = embedded.flatMap((track) => (track.channel ? { ...track, channel: `CC${track.channel}` } : []));
  if (captioned?.hasCea708 && !context.settings.subtitleTracks)
    channels.push({ channel: "SERVICE1", title: "Captions (CEA-708)", language, isDefault: false, cues: [] });
  const labels = labelTracks(
    channels.map(({ role: _, ...track }) => track),
    "Captions",
    false,
  );
  const captions = labels.map((label, position) => ({ ...label, channel: channels[position]?.channel ?? "" }));
  return { text: read.text, files: read.files, chapters: read.chapters, captions };
}

function wantedText(listed: SourceText[], { settings: { subtitleTracks } }: RepackageContext): SourceText[] {
  if (!subtitleTracks || listed.length === 0) return listed;
  const describe = (text: SourceText) => ({ numbers: [listed.indexOf(text) + 1], language: text.language });
  const noMatch = (wish: string) => words`No subtitle track matches "${wish}" in --subtitle-tracks.`;
  return chooseTracks(listed, subtitleTracks, describe, noMatch);
}

import { basename } from "node:path";
import { ReelpackError } from "../../core/errors.ts";
import { checkLimit, LIMITS } from "../../core/limits.ts";
import { words } from "../../core/message.ts";
import { AUDIO_ROLES } from "../../core/options/tracks.ts";
import { languageTag } from "../../core/text/language.ts";
import { labelsFromFileName } from "../../core/text/track-labels.ts";
import { extentOf, UNNOTICED_SECONDS, unsupported } from "../../ffmpeg/copy/copy.ts";
import { chooseTracks, type TrackWishes } from "../../media/choose-tracks.ts";
import type { RepackageContext } from "./context.ts";
import { joinPieces } from "./join-pieces.ts";
import { type InputAudio, type OpenInput, type Piece, shifted } from "./pieces.ts";

interface ReadInput extends OpenInput {
  pieces: Piece[];
}

/**
 * Indexes the inputs, and gives the tracks of each period on a clock that starts with the programme. It takes the video
 * of each input, the audio of the first video that has any, and all audio files.
 */
export async function takeTracks(inputs: readonly OpenInput[], context: RepackageContext): Promise<Piece[]> {
  const read: ReadInput[] = [];
  for (const input of inputs) read.push(checked({ ...input, pieces: await input.readPieces() }));
  const programmes = read.filter((input) => !input.extra && (has(input, "video") || input.opened));
  const heard = (programmes.length > 0 ? programmes : read).find((input) => !input.extra && has(input, "audio"));
  const wanted = wantedAudio(heard?.pieces ?? [], context.settings.audioTracks);

  const periods = new Map<ReadInput, Piece[]>();
  for (const input of read) {
    const pieces: Piece[] = [];
    for (const piece of input.pieces) {
      const chosen = input === heard ? wanted.filter((audio) => piece.audio.includes(audio)) : piece.audio;
      const audio = programmes.includes(input) ? (input === heard ? chosen : []) : labelled(chosen, input);
      pieces.push({ ...piece, video: input.extra ? [] : piece.video, audio: await carried(audio, input, context) });
    }
    periods.set(input, joinPieces(pieces, context));
  }
  const leadSeconds = soundLead(heard && periods.get(heard)?.[0]);
  const [leader = [], ...others] = [
    ...programmes.map((input) => (periods.get(input) ?? []).map((period) => shifted(period, leadSeconds))),
    ...read.filter((input) => !programmes.includes(input)).map((input) => periods.get(input) ?? []),
  ];
  const changing = read.find((input) => (periods.get(input)?.length ?? 0) > 1);
  if (changing && (programmes.length > 1 || changing !== programmes[0]))
    throw unsupported(changing.source.name, "its format changes on the way", "Give it as the only video");
  return leader.map((period) => together([period, ...others.flat()]));
}

function has({ pieces }: ReadInput, kind: "video" | "audio"): boolean {
  return pieces.some((piece) => piece[kind].length > 0);
}

function checked(input: ReadInput): ReadInput {
  if (has(input, "audio") || (has(input, "video") && !input.extra)) return input;
  const lacking = input.extra ? "audio" : "video or audio";
  throw new ReelpackError("input-not-media", `${input.source.name} has no ${lacking} to package.`);
}

async function carried(found: InputAudio[], input: OpenInput, context: RepackageContext): Promise<InputAudio[]> {
  // Tracks that no label tells apart may be a recorder's spares, or parts of one sound.
  const languages = found.flatMap(({ labels }) => (labels.role ? [] : [labels.language]));
  const isUnclear = !input.opened && !context.settings.audioTracks && new Set(languages).size < languages.length;
  const audio = isUnclear ? await (await import("./audio/arrange.ts")).arrangeAudio(found, context) : found;
  return audio.every(({ track }) => track) ? audio : (await import("./audio/encode.ts")).carryAudio(audio, context);
}

/** The programme starts with its sound if that comes before the pictures, as players and `package` count. */
function soundLead(piece: Piece | undefined): number {
  const leads = (piece?.audio ?? []).map(({ track }) => (track ? -extentOf(track).startSeconds : 0));
  return Math.max(0, ...leads.filter((seconds) => seconds > UNNOTICED_SECONDS));
}

/** Renditions of one video have the same subtitles and cues, so those of the first that has any are taken. */
function together(pieces: readonly Piece[]): Piece {
  const firstWith = (has: (piece: Piece) => unknown): Piece | undefined => pieces.find(has) ?? pieces[0];
  const [video, audio] = [pieces.flatMap((piece) => piece.video), pieces.flatMap((piece) => piece.audio)];
  checkLimit(video.length, LIMITS.rungs, "video renditions", "Give fewer");
  checkLimit(audio.length, LIMITS.audioTracks, "audio tracks", "Give fewer");
  if (video.length + audio.length === 0)
    throw new ReelpackError("invalid-options", words`--audio-tracks leaves nothing.`);
  const hasText = (piece: Piece): boolean =>
    (piece.video.length > 0 || video.length === 0) && piece.textFiles.some(({ hasExtras }) => hasExtras);
  return {
    video,
    audio,
    text: firstWith(({ text }) => text.length)?.text ?? [],
    textFiles: firstWith(hasText)?.textFiles ?? [],
    events: firstWith(({ events }) => events.length)?.events ?? [],
  };
}

/** An audio file's name may give its language and role. */
function labelled(found: readonly InputAudio[], { extra, source }: OpenInput): InputAudio[] {
  const named = labelsFromFileName(basename(source.name));
  return (extra ? found.slice(0, 1) : found).map(({ labels, ...audio }) => ({
    ...audio,
    labels: {
      language: languageTag(extra?.language) ?? labels.language ?? named.language,
      role: extra?.role ?? labels.role ?? AUDIO_ROLES.find((role) => role === named.role),
      title: extra?.name ?? (found.length > 1 ? labels.title : undefined),
      isDefault: false,
      isChosen: extra?.default,
    },
  }));
}

/** Tracks are counted from 1, and the renditions that a playlist offers as one count once. */
function wantedAudio(pieces: readonly Piece[], wishes: TrackWishes | undefined): InputAudio[] {
  const all = pieces.flatMap((piece) => {
    const tracks = [...new Set(piece.audio.map((audio) => audio.group ?? audio))];
    return piece.audio.map((audio) => ({ audio, numbers: [tracks.indexOf(audio.group ?? audio) + 1] }));
  });
  const describe = ({ audio, numbers }: (typeof all)[number]) => ({ numbers, language: audio.labels.language });
  const noMatch = (wish: string) => words`No audio track matches "${wish}" in --audio-tracks.`;
  return (wishes ? chooseTracks(all, wishes, describe, noMatch) : all).map(({ audio }) => audio);
}

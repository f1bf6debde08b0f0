import { type CopyContext, hasSameFormat, joinTracks, type StoredTrack } from "../../ffmpeg/copy/copy.ts";
import { extentOfPiece, joinText, type Piece, shifted } from "./pieces.ts";

/** Lays the pieces of an input end to end. Those that follow each other in one format become one, and the rest periods. */
export function joinPieces(pieces: readonly Piece[], context: CopyContext): Piece[] {
  const periods: [Piece, ...Piece[]][] = [];
  let endSeconds: number | undefined;
  let format: Pick<Piece, "video" | "audio"> | undefined;
  for (const given of pieces) {
    const piece = endSeconds === undefined ? given : shifted(given, endSeconds - extentOfPiece(given).startSeconds);
    endSeconds = extentOfPiece(piece).endSeconds;
    const continues = format && haveOneFormat(format, piece);
    if (continues) periods.at(-1)?.push(piece);
    else periods.push([piece]);
    format = continues && piece.audio.length === 0 ? format : piece;
  }
  return periods.map((members) => (members.length === 1 ? members[0] : joined(members, context)));
}

/** A piece with no sound, as some advertisements are, is a hole in the sound of the others. */
function haveOneFormat(a: Pick<Piece, "video" | "audio">, b: Piece): boolean {
  const soundOf = ({ audio }: typeof a): StoredTrack[] => audio.flatMap(({ track }) => track ?? []);
  const isSilent = a.audio.length === 0 || b.audio.length === 0;
  return areAlike(a.video, b.video) && (isSilent || areAlike(soundOf(a), soundOf(b)));
}

function areAlike(a: readonly StoredTrack[], b: readonly StoredTrack[]): boolean {
  return (
    a.length === b.length && a.every(({ format }, position) => hasSameFormat(format, b[position]?.format ?? format))
  );
}

function joined(pieces: readonly [Piece, ...Piece[]], context: CopyContext): Piece {
  const join = (trackOf: (piece: Piece) => StoredTrack | undefined): StoredTrack | undefined => {
    const [first, ...others] = pieces.flatMap((piece) => trackOf(piece) ?? []);
    return first && joinTracks([first, ...others], context);
  };
  const sound = pieces.find(({ audio }) => audio.length > 0)?.audio ?? [];
  return {
    video: pieces[0].video.flatMap((_, position) => join(({ video }) => video[position]) ?? []),
    audio: sound.map((first, position) => ({ ...first, track: join(({ audio }) => audio[position]?.track) })),
    text: joinText(pieces.map(({ text }) => text)),
    textFiles: pieces.flatMap(({ textFiles }) => textFiles),
    events: pieces.flatMap(({ events }) => events),
  };
}

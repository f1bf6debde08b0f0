import { z } from "zod";
import { NamedFile } from "../files/named-file.ts";
import { TRACK_ROLES, type TrackRole } from "../text/track-labels.ts";
import { bitrate, list, numeric, option, repeatable } from "./parsing/values.ts";

const fileObject = z.custom<Blob | NamedFile>(isFileObject, "expected a path, an address or a Blob");

function isFileObject(value: unknown): value is Blob | NamedFile {
  return value instanceof Blob || value instanceof NamedFile;
}

const trackFile = z.strictObject({
  path: z.union([z.string().min(1), fileObject]),
  language: z.string().optional(),
  role: z.enum(TRACK_ROLES).optional(),
  name: z.string().min(1).max(200).optional(),
  default: z.boolean().optional(),
});

export const AUDIO_ROLES = ["description", "commentary"] as const;

/** Splits `FILE[:LANGUAGE][:ROLE]`. Only plain words are taken off, so `C:\french.wav` and `a:b.srt` stay whole. */
function splitTrack(text: string): { path: string; language?: string; role?: string } {
  const [, file, first, second] =
    /^(.+?\.\w{2,5}):([a-z][\w-]*)(?::([a-z][\w-]*))?$/is.exec(text) ??
    /^(.+?):([a-z]{2,3}(?:[-_][a-z0-9]{2,8})*|description|commentary|forced)(?::([a-z]+))?$/is.exec(text) ??
    [];
  if (!file) return { path: text };
  const startsWithRole = TRACK_ROLES.some((role) => role === first?.toLowerCase());
  const [language, role] = startsWithRole ? [second, first] : [first, second];
  return { path: file, ...(language && { language }), ...(role && { role: role.toLowerCase() }) };
}

function extraTrack(roles: readonly [TrackRole, ...TrackRole[]]) {
  return z.preprocess(
    (value: string | Blob | NamedFile | z.input<typeof trackFile>) =>
      typeof value === "string" ? splitTrack(value) : isFileObject(value) ? { path: value } : value,
    trackFile.extend({ role: z.enum(roles).optional() }),
  );
}

export type ExtraTrack = z.output<typeof trackFile>;

const trackWishes = list(z.union([z.string().min(1).max(35), z.number().int()]));

const someFiles = repeatable(extraTrack(TRACK_ROLES));
const subtitleFiles = z.preprocess(
  (value: z.input<typeof someFiles> | false) => (value === false ? [] : value),
  someFiles,
);

const EBU_R128_LUFS = -23;

/** These options choose the audio and subtitle tracks. */
export const trackOptions = {
  audioCodec: option(z.enum(["aac", "opus"]).default("aac"), {
    flag: "--audio-codec <aac|opus>",
    description: "audio codec (default: aac)",
    remote: true,
  }),
  audioBitrate: option(bitrate().pipe(z.number().min(8000).max(512_000)).optional(), {
    flag: "--audio-bitrate <rate>",
    description:
      "bitrate of mono and stereo renditions; 5.1 gets three times as much (default: 64k, 128k and 384k for AAC; 48k, 96k and 256k for Opus)",
    remote: true,
  }),
  audioTracks: option(trackWishes.optional(), {
    flag: "--audio-tracks <en,2>",
    description: "the source's audio tracks to keep, by language or by number from 1, or none (default: all)",
    remote: true,
  }),
  loudness: option(
    z
      .preprocess(
        (value: boolean | number | string) =>
          typeof value === "boolean" ? (value ? EBU_R128_LUFS : undefined) : value,
        numeric(z.number().min(-40).max(-5)).optional(),
      )
      .optional(),
    {
      flag: "--loudness [lufs]",
      description: "normalise loudness by EBU R128, to -23 LUFS unless given",
      remote: true,
    },
  ),
  audio: option(repeatable(extraTrack(AUDIO_ROLES)).optional(), {
    flag: "--audio <file[:lang]>",
    description: "an extra audio track; a last :description or :commentary gives its role; repeatable",
    repeat: true,
  }),
  subtitleTracks: option(trackWishes.optional(), {
    flag: "--subtitle-tracks <en,2>",
    description:
      "the source's subtitles and captions to keep, by language or by number from 1, or none (default: all but a camera's log)",
    remote: true,
  }),
  subtitle: option(subtitleFiles.optional(), {
    flag: "--subtitle <file[:lang]>",
    description:
      "an SRT, ASS, WebVTT, SBV, TTML, SCC or SAMI file; a last :sdh, :forced, :commentary or :description gives its role (default: from a name such as talk.en.sdh.srt); repeatable",
    negation: "leave out the subtitle files beside the input",
    repeat: true,
  }),
  subtitleEncoding: option(z.string().min(1).optional(), {
    flag: "--subtitle-encoding <name>",
    description: "text encoding of subtitle files, such as windows-1251 (default: detected)",
    remote: true,
  }),
};

export type TrackSettings = z.output<z.ZodObject<typeof trackOptions>>;

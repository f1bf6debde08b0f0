import { byExtension } from "../core/files/by-extension.ts";

/** Each list of codecs holds those that are copied, since players expect them there. The first is the one encoded. */
export interface Container {
  name: string;
  muxer: string;
  args?: string[];
  video?: string[];
  /** It holds these too, but fewer players take them there, so they are written only when they are needed. */
  rareVideo?: string[];
  audio?: string[];
  lossless?: { video?: string; audio?: string };
  subtitles?: string[];
  /** Holds more than one audio track. */
  manyTracks?: boolean;
  /** Frames may come at any time, not only at a steady rate. */
  freeTiming?: boolean;
  cover?: "stream" | "attachment" | "comment";
}

const SURROUND = ["ac3", "eac3"];
const PCM = ["pcm_s16le", "pcm_s24le", "pcm_s32le", "pcm_f32le", "pcm_u8"];
// The index goes first, so that playback can start while the file loads. A timecode track would be added unasked.
const MP4_ARGS = ["-movflags", "+faststart", "-write_tmcd", "0"];

const MP4: Container = {
  name: "MP4",
  muxer: "mp4",
  args: MP4_ARGS,
  manyTracks: true,
  freeTiming: true,
  cover: "stream",
  video: ["h264", "hevc", "av1"],
  rareVideo: ["vp9"],
  lossless: { video: "h264", audio: "alac" },
  audio: ["aac", "mp3", "alac", ...SURROUND],
  subtitles: ["mov_text"],
};
const MKV: Container = {
  name: "MKV",
  muxer: "matroska",
  manyTracks: true,
  freeTiming: true,
  cover: "attachment",
  lossless: { video: "ffv1", audio: "flac" },
  video: ["h264", "hevc", "av1", "vp9", "vp8", "mpeg4", "mpeg2video", "prores", "ffv1", "theora", "mjpeg"],
  audio: ["aac", "mp3", "mp2", "opus", "vorbis", "flac", "alac", "dts", "truehd", ...SURROUND, ...PCM],
  subtitles: ["subrip", "ass", "webvtt", "dvd_subtitle", "dvb_subtitle", "hdmv_pgs_subtitle"],
};
const OGG: Container = { name: "Ogg", muxer: "ogg", video: ["theora"], audio: ["vorbis", "opus"], cover: "comment" };
const audioOnly = { video: undefined, rareVideo: undefined, subtitles: undefined };

const CONTAINERS: Record<string, Container> = {
  mp4: MP4,
  m4v: MP4,
  m4a: { ...MP4, ...audioOnly, name: "M4A", muxer: "ipod", audio: ["aac", "alac"], manyTracks: false },
  mov: { ...MP4, name: "MOV", muxer: "mov", video: ["h264", "hevc", "prores"], rareVideo: [], cover: undefined },
  webm: {
    name: "WebM",
    muxer: "webm",
    manyTracks: true,
    freeTiming: true,
    video: ["vp9", "vp8", "av1"],
    lossless: { video: "vp9" },
    audio: ["opus", "vorbis"],
    subtitles: ["webvtt"],
  },
  mkv: MKV,
  mka: { ...MKV, ...audioOnly, name: "MKA" },
  ogg: OGG,
  ogv: OGG,
  oga: { ...OGG, ...audioOnly },
  avi: {
    name: "AVI",
    muxer: "avi",
    video: ["mpeg4", "mjpeg"],
    rareVideo: ["h264", "ffv1"],
    audio: ["mp3", "ac3", "pcm_s16le"],
    lossless: { video: "ffv1", audio: "pcm_s16le" },
  },
  ts: {
    name: "MPEG-TS",
    muxer: "mpegts",
    manyTracks: true,
    freeTiming: true,
    video: ["h264", "hevc", "mpeg2video"],
    audio: ["aac", "mp3", "mp2", ...SURROUND],
    lossless: { video: "h264" },
  },
  wmv: { name: "WMV", muxer: "asf", video: ["wmv2"], audio: ["wmav2"] },
  gif: { name: "GIF", muxer: "gif", video: ["gif"] },
  // Windows reads no ID3 newer than 2.3.
  mp3: { name: "MP3", muxer: "mp3", args: ["-id3v2_version", "3"], audio: ["mp3"], cover: "stream" },
  aac: { name: "AAC", muxer: "adts", audio: ["aac"] },
  flac: { name: "FLAC", muxer: "flac", audio: ["flac"], cover: "stream" },
  // A plain WAV header cannot state more than 4 GiB.
  wav: { name: "WAV", muxer: "wav", args: ["-rf64", "auto"], audio: PCM },
  aiff: { name: "AIFF", muxer: "aiff", audio: ["pcm_s16be", "pcm_s24be"] },
  opus: { name: "Opus", muxer: "opus", audio: ["opus"], cover: "comment" },
};

export function containerFor(path: string, code?: "unsupported"): Container {
  return byExtension(CONTAINERS, path, code);
}

export function muxerArgs({ muxer, args = [] }: Container): string[] {
  return ["-f", muxer, ...args];
}

/** The codec that is encoded unless one is named. A CRF needs a codec that has one. */
export function usualVideoCodec({ video, rareVideo }: Container, crf: number | undefined): string | undefined {
  return crf !== undefined && rareVideo?.includes("h264") ? "h264" : video?.[0];
}

export function isMp4(container: Container): boolean {
  return ["mp4", "mov"].includes(container.muxer);
}

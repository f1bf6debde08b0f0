// The one way to copy a track: index its file, scan it, cut it into segments, and read those.

export { type AudioTimeline, cutAudio, UNNOTICED_SECONDS } from "./audio/cut-audio.ts";
export { describeAudio } from "./audio/format.ts";
export { hasSameFormat, joinTracks } from "./join-tracks.ts";
export { isMp4, openTracks } from "./read/open.ts";
export { SampleReader } from "./read/sample-reader.ts";
export { type CutTrack, nearestIndex, readRun } from "./runs.ts";
export * from "./stored-track.ts";
export { type Picture, videoCodec } from "./video/picture.ts";
export { cutVideo, type EntryPoint, type ScannedVideo, scanVideo, trimVideo } from "./video/scan-video.ts";

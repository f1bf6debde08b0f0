/** Segments from `[seconds, bytes]` pairs, at 1000 ticks a second. */
export function segmentsOf(pairs) {
  let end = 0;
  return pairs.map(([seconds, bytes]) => {
    const ticks = Math.round(seconds * 1000);
    end += ticks;
    return { startTicks: end - ticks, ticks, bytes, keyframeBytes: Math.ceil(bytes / 10) };
  });
}

/** Ten seconds in three segments, at a steady rate. */
function rendition(id, bitsPerSecond) {
  const segments = segmentsOf([4, 4, 2].map((seconds) => [seconds, (seconds * bitsPerSecond) / 8]));
  return { id, timescale: 1000, initPath: `${id}/init.mp4`, segmentPath: `${id}/$Number$.m4s`, segments };
}

export function rung(height, bitsPerSecond, changes = {}) {
  const picture = { width: (height * 16) / 9, height, frameRate: { frames: 30000, seconds: 1001 }, range: "SDR" };
  const base = rendition(changes.id ?? `${height}p`, bitsPerSecond);
  return { ...base, codec: "h264", codecs: "avc1.64001f", ...picture, ...changes };
}

export function sound(id, bitsPerSecond, changes = {}) {
  const labels = { name: "English", language: "en", isDefault: true };
  return {
    ...rendition(id, bitsPerSecond),
    codec: "aac",
    codecs: "mp4a.40.2",
    track: 0,
    sampleRate: 48000,
    channels: 2,
    ...labels,
    ...changes,
  };
}

export function subtitles(id, changes = {}) {
  return {
    id,
    name: "English",
    language: "en",
    isDefault: false,
    path: `${id}/cues.vtt`,
    bytes: 500,
    ...changes,
  };
}

export function periodOf(changes = {}) {
  const video = [rung(720, 2_000_000), rung(360, 400_000)];
  return { video, audio: [sound("en", 128_000)], text: [], ...changes };
}

/** One period, with these changes to it or to the whole. */
export function presentationOf({ segmentType = "fmp4", chapters, title, ...changes } = {}) {
  return { periods: [periodOf(changes)], segmentType, chapters, title };
}

/** English in stereo and 5.1, and German in stereo alone. */
export const SURROUND_AND_DUB = [
  sound("en-6", 384_000, { channels: 6, name: "English 5.1" }),
  sound("en", 128_000),
  sound("de", 160_000, { track: 1, name: "Deutsch", language: "de", isDefault: false }),
];

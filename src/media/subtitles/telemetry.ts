import type { Cue } from "./cue.ts";

const SIGNS = [
  // Drones name their fields.
  /\b(GPS|HOME|RTK) ?[(:]|\b(lat|lon|lng|latitude|longt?itude) ?[:=] ?[-+\dNSEW]/i,
  // Dashcams pass on the sentences of their receiver (NMEA 0183), and their accelerometer's readings.
  /\bG[PNLA](RMC|GGA|GLL),|\bgsensori?,/i,
  // Others write the two coordinates: in decimals, with a hemisphere, or in degrees and minutes.
  /(?<![\d.])\d{1,3}\.\d{4,12} ?°? ?[NSEW]?[,;/ ]{0,3}[-+ ]\d{1,3}\.\d{4}|\d\.\d{4,12}[,;]\d{1,3}\.\d{4}/,
  /\b[NS][: ]{0,2}\d{1,4}\.\d{3,12}\W{1,4}[EW][: ]{0,2}\d|\d\.\d{3,12}\W{0,2}[NS]\W{1,3}\d{1,5}\.\d{3}/,
  /\d ?° ?\d{1,2}(\.\d{1,8})? ?['′][^°]{1,24}\d ?° ?\d{1,2}/,
  // Without a fix, only the camera's settings are left.
  /\bISO ?:? ?\d{2,6}\b.{0,40}\b(shutter|SS|EV|fnum)\b/i,
];
/** A film may quote a position, but not in this share of its lines. A receiver may take a while to find its own. */
const TELEMETRY_SHARE = 0.2;
const LONGEST_READ = 2000;

/** Whether a text track is a drone's or a dashcam's record of where it was, and not meant for viewers. */
export function isTelemetry(cues: readonly Pick<Cue, "text">[]): boolean {
  const found = cues.filter(({ text }) =>
    SIGNS.some((sign) => sign.test(text.slice(0, LONGEST_READ).replaceAll("\n", " "))),
  ).length;
  return found >= Math.max(TELEMETRY_SHARE * cues.length, Math.min(2, cues.length), 1);
}

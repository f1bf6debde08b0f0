const UNITS = ["bytes", "KiB", "MiB", "GiB", "TiB"];

/** Words a limit for people, as in "20 GiB". */
export function sizeText(bytes: number): string {
  const power = Math.min(UNITS.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${Math.floor((10 * bytes) / 1024 ** power) / 10} ${UNITS[power]}`;
}

/** Words a length for people, as in "12 h" or "1 min 30 s". */
export function durationText(seconds: number): string {
  const whole = Math.ceil(seconds);
  const parts = { h: Math.floor(whole / 3600), min: Math.floor(whole / 60) % 60, s: whole % 60 };
  return Object.entries(parts)
    .flatMap(([unit, count]) => (count > 0 ? `${count} ${unit}` : []))
    .join(" ");
}

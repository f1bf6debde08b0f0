import { join } from "node:path";
import { ROOT } from "./cli.ts";

export function subtitleFixture(name) {
  return join(ROOT, "fixtures", "subtitles", name);
}

/** What talk.srt, talk.ass and talk.vtt each say. */
export const TALK_CUES = [
  { startSeconds: 0.5, endSeconds: 1.5, text: "Où est le café, s'il vous plaît ?" },
  { startSeconds: 2, endSeconds: 3.25, text: "<i>Là-bas,</i> près de l'hôtel.\nÀ côté du théâtre." },
  { startSeconds: 4, endSeconds: 5, text: "Thé &amp; crème &lt; 5 €" },
];

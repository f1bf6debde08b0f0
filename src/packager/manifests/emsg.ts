import { keyOf } from "../../core/hash.ts";
import { fullBox } from "../../media/containers/boxes.ts";
import { ascii, concat, uint } from "../../media/containers/bytes.ts";
import type { SampleRun } from "../../media/containers/track.ts";
import type { TimedMetadata } from "../../media/presentation.ts";

/** AOM, "Carriage of ID3 Timed Metadata in CMAF". */
export const ID3_SCHEME = "https://aomedia.org/emsg/ID3";
const UNKNOWN_DURATION = 0xffffffff;

/** The `emsg` boxes that go before this run's `moof`. The tags' times are on the run's clock. */
export function eventMessages({ format, startTicks, samples }: SampleRun, tags: readonly TimedMetadata[]): Uint8Array {
  const { timescale } = format;
  const endTicks = samples.reduce((sum, { ticks }) => sum + ticks, startTicks);
  return concat(
    tags.flatMap(({ startSeconds, data }) => {
      const ticks = Math.round(startSeconds * timescale);
      if (ticks < startTicks || ticks >= endTicks) return [];
      // A player reports an id once, so a tag has the same one in every rendition.
      const id = Number.parseInt(keyOf(startSeconds, data).slice(0, 8), 16);
      const fields = [uint(4, timescale), uint(8, ticks), uint(4, UNKNOWN_DURATION), uint(4, id)];
      return [fullBox("emsg", 1, 0, ...fields, ascii(`${ID3_SCHEME}\0\0`), Buffer.from(data, "base64"))];
    }),
  );
}

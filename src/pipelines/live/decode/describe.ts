import { throwIfAborted } from "../../../core/errors.ts";
import { type ListedStream, parseListing } from "../../../ffmpeg/listing.ts";
import type { LogLine } from "../../../ffmpeg/log.ts";
import { restoredRate } from "../../../ffmpeg/pictures/restore-frames.ts";
import { describeFirstFrame } from "../../../ffmpeg/probe/picture.ts";
import type { VideoStreamInfo } from "../../../ffmpeg/probe/video-stream-info.ts";
import { runFfmpeg } from "../../../ffmpeg/run.ts";
import { type FrameRate, hasConstantRate, perSecond } from "../../../media/frame-rate.ts";
import { TimingTally } from "../../../media/timing.ts";
import type { Tools } from "../../context.ts";
import type { InputTrack } from "../input/demux/demuxed.ts";
import { pipedTrack } from "./args.ts";
import { FIRST_PACKET_SECONDS, type TimedPacket } from "./track-decoder.ts";

export interface DescribedTrack {
  stream?: ListedStream;
  /** It is absent for audio, and for video of which no frame decodes. */
  picture?: VideoStreamInfo;
}

const MAX_LOG_LINES = 500;
const DESCRIBED_SECONDS = 1;
/** Fewer pictures in the first second are a still screen, and say nothing of the rate at which it moves. */
const FEWEST_PICTURES = 4;
const USUAL_RATE = 30;

/** Asks ffmpeg what a track is. Packets of video must start with an entry. Audio may have none yet. */
export async function describeTrack(
  tools: Tools,
  track: InputTrack,
  packets: readonly TimedPacket[],
): Promise<DescribedTrack> {
  const origin = packets[0]?.seconds ?? 0;
  const written = packets
    .filter(({ seconds }) => seconds < origin + DESCRIBED_SECONDS)
    .map(({ packet, seconds }) => packet.write(seconds - origin + FIRST_PACKET_SECONDS));
  const input = Buffer.concat([packets[0]?.packet.entry?.header ?? track.header, ...written]);
  const lines: LogLine[] = [];
  const firstFrame = ["-vf", "settb=AVTB,trim=end_frame=1,showinfo=checksum=0", "-frames:v", "1", "-f", "null", "-"];
  // A stream that refreshes its picture by stripes has no whole frame for a while.
  const args = ["-copyts", "-threads", "1", "-flags2", "+showall", ...pipedTrack(track.container, true)];
  const onLog = (line: LogLine): unknown => lines.length < MAX_LOG_LINES && lines.push(line);
  // With no output ffmpeg fails, after it has listed the input.
  await runFfmpeg(tools, [...args, ...(track.kind === "video" ? firstFrame : [])], {
    input,
    logLevel: "info",
    onLog,
  }).catch(() => throwIfAborted(tools.signal));
  const stream = parseListing(lines)?.streams.find(({ type }) => type === track.kind);
  const log = lines.flatMap(({ source, text }) => (source.includes("showinfo") ? [text] : [])).join("\n");
  const picture = track.kind === "video" && stream && describeFirstFrame(log, stream, track.container, tools.ffmpeg);
  return { stream, picture: picture ? { ...picture, firstSeconds: FIRST_PACKET_SECONDS } : undefined };
}

/** The rate at which pictures arrive. What the input states settles only what their times leave open. */
export function arrivingRate(
  picture: VideoStreamInfo,
  times: readonly number[],
  statedRate: number | undefined,
): FrameRate {
  const tally = new TimingTally(1, true);
  for (const pts of times) tally.add({ pts, ticks: 0, bytes: 0, isKeyframe: false, isDiscarded: false });
  const timing = times.length < FEWEST_PICTURES ? undefined : tally.finish();
  const measured = restoredRate(picture, timing, statedRate ?? USUAL_RATE);
  if (!timing || hasConstantRate(timing) || !statedRate) return measured;
  // A phone or a screen sends fewer pictures while it is dark or still, and at uneven times.
  const stated = restoredRate(picture, undefined, statedRate);
  return perSecond(stated) > perSecond(measured) && timing.shortestStepSeconds < 1.25 / statedRate ? stated : measured;
}

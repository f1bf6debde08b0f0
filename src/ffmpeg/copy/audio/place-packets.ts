/** Stands for a silent packet, in place of the index of one of the track's. */
export const SILENCE = -1;

/** Sound this far from its time is still in step. One lost packet of AAC is a little more. */
const IN_STEP_SECONDS = 0.019;
/** Recorders stamp packets as they arrive, early and late by turns, so an offset counts only if it lasts this long. */
const PACKETS_TO_CONFIRM = 24;

export interface Packets {
  count: number;
  /** When the container says that a packet starts, on the package's timeline. */
  timeOf(index: number): number;
  ticksOf(index: number): number;
}

export interface Room {
  timescale: number;
  silenceTicks: number;
  /** The last segment starts here, and needs a packet. */
  lastCutTicks: number;
  endTicks: number;
  /** The sound may end this far before or after `endTicks`. */
  slackTicks: number;
}

interface Repairs {
  count: number;
  ticks: number;
  firstTicks: number;
}

export interface PlacedAudio {
  endTicks: number;
  /** How much silence went before the sound, and after it. */
  lateTicks: number;
  earlyTicks: number;
  holes: Repairs;
  overlaps: Repairs;
}

/** Lays packets end to end so that each stays near its time, and calls `place` for each one that is played. */
export function placePackets(packets: Packets, room: Room, place: (index: number, ticks: number) => void): PlacedAudio {
  const { count, timeOf, ticksOf } = packets;
  const { silenceTicks, lastCutTicks, endTicks, slackTicks } = room;
  const inStepTicks = IN_STEP_SECONDS * room.timescale;
  const none = (): Repairs => ({ count: 0, ticks: 0, firstTicks: 0 });
  const [holes, overlaps] = [none(), none()];
  let index = 0;
  while (index < count && timeOf(index) < -Math.min(ticksOf(index) / 2, inStepTicks)) index++;
  const firstTicks = index < count ? Math.min(Math.max(0, timeOf(index)), endTicks) : endTicks;
  // What is left over of a late start goes before the first segment, which keeps the sound exactly in step.
  let next = firstTicks < endTicks ? firstTicks % silenceTicks : 0;
  let last = -Infinity;
  const put = (packet: number, ticks: number): void => {
    place(packet, next);
    last = next;
    next += ticks;
  };
  const fillTo = (ticks: number): number => {
    const from = next;
    while (next + silenceTicks / 2 < Math.min(ticks, endTicks)) put(SILENCE, silenceTicks);
    return next - from;
  };
  const note = (repairs: Repairs, ticks: number, isNew = true): void => {
    if (repairs.ticks === 0) repairs.firstTicks = last;
    if (ticks > 0 && isNew) repairs.count++;
    repairs.ticks += ticks;
  };

  const lateTicks = fillTo(firstTicks);
  for (let wasDropped = false; index < count; index++) {
    const ticks = ticksOf(index);
    const offset = Math.abs(timeOf(index) - next) > inStepTicks ? lastingOffset(packets, index, next) : 0;
    const isDropped: boolean = offset < -Math.max(inStepTicks, 0.6 * ticks);
    if (isDropped) note(overlaps, ticks, !wasDropped);
    else if (offset > Math.max(inStepTicks, 0.6 * silenceTicks)) {
      const from = next;
      const filled = fillTo(next + offset);
      note(holes, filled);
      if (holes.ticks === filled) holes.firstTicks = from;
    }
    wasDropped = isDropped;
    if (next + ticks / 2 > endTicks + slackTicks || timeOf(index) > endTicks + slackTicks + ticks) break;
    if (!isDropped) put(index, ticks);
  }
  const earlyTicks = next < endTicks - slackTicks ? fillTo(endTicks) : 0;
  while (last < lastCutTicks - silenceTicks / 2) put(SILENCE, silenceTicks);
  return { endTicks: next, lateTicks, earlyTicks, holes, overlaps };
}

/** How far the next packets all lie from where they would be played, or 0 if they disagree. */
function lastingOffset({ count, timeOf, ticksOf }: Packets, from: number, playedTicks: number): number {
  let [least, most] = [Infinity, -Infinity];
  for (let index = from, played = playedTicks; index < Math.min(count, from + PACKETS_TO_CONFIRM); index++) {
    least = Math.min(least, timeOf(index) - played);
    most = Math.max(most, timeOf(index) - played);
    played += ticksOf(index);
  }
  return least > 0 ? least : Math.min(most, 0);
}

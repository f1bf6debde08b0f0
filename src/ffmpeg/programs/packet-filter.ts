// This file reads just enough of a transport stream (ISO 13818-1 §2.4.3 and §2.4.4) to separate its programmes.
import { PMT_TABLE } from "../../media/containers/headers/mpeg-ts.ts";
import { packetPid, payloadStart, splitPackets, startsUnit } from "../../media/containers/headers/ts-packets.ts";
import { PACKET_BYTES, SYNC_BYTE } from "../../media/containers/transport-packets.ts";

const PAT_PID = 0;

/** The numbers of the programmes whose map (PMT) is in these bytes. */
export function programsIn(bytes: Buffer, stride: number): Set<number> {
  return new Set(splitPackets(bytes, stride).packets.flatMap((packet) => mappedProgram(packet) ?? []));
}

/** Keeps the packets of one programme, unchanged. Its map is found by its number, and its streams by `pids`. */
export async function* keepProgram(
  chunks: AsyncIterable<Buffer>,
  stride: number,
  program: { number: number; pids: readonly number[] },
): AsyncGenerator<Buffer> {
  const kept = new Set([PAT_PID, ...program.pids]);
  const isKept = (packet: Buffer): boolean => {
    const pid = packetPid(packet);
    if (!kept.has(pid) && mappedProgram(packet) === program.number) kept.add(pid);
    return kept.has(pid);
  };
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of chunks) {
    const split = splitPackets(Buffer.concat([rest, chunk]), stride);
    rest = split.rest;
    yield Buffer.concat(split.packets.filter(isKept));
  }
  if (rest[0] === SYNC_BYTE && rest.length >= PACKET_BYTES && isKept(rest)) yield rest.subarray(0, PACKET_BYTES);
}

/** The programme's number, if the packet starts a programme map. */
function mappedProgram(packet: Buffer): number | undefined {
  if (!startsUnit(packet)) return undefined;
  const payload = payloadStart(packet);
  const section = payload + 1 + (packet[payload] ?? PACKET_BYTES);
  return section + 5 <= PACKET_BYTES && packet[section] === PMT_TABLE ? packet.readUInt16BE(section + 3) : undefined;
}

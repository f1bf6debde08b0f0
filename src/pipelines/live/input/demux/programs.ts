import { LIMITS } from "../../../../core/limits.ts";
import type { Warn } from "../../../../core/warnings.ts";
import { chooseProgram } from "../../../../ffmpeg/programs/select.ts";
import { AUDIO_TYPES, readProgramTable, VIDEO_TYPES } from "../../../../media/containers/headers/mpeg-ts.ts";
import { packetPid, SectionReader } from "../../../../media/containers/headers/ts-packets.ts";
import type { InputTrack } from "./demuxed.ts";

export interface ProgramChoice {
  /** The input's name, for messages. */
  name: string;
  program: number | undefined;
  warn: Warn;
}

export interface MappedStream {
  kind: InputTrack["kind"];
  type: number;
  pid: number;
  descriptors: Uint8Array;
}

const PRIVATE_TYPE = 0x06;
/** AC-3, E-AC-3, DTS and AAC, as DVB marks them in a private stream (EN 300 468 §6.1). */
const AUDIO_DESCRIPTORS = [0x6a, 0x7a, 0x7b, 0x7c];
const REGISTERED_AUDIO = /AC-3|EAC3|DTS\d|Opus|BSSD/;
/** A decoder is given a map of one packet. */
const MAX_DESCRIPTOR_BYTES = 160;

/** Chooses a programme once the maps have come, and then follows its map. */
export class ProgramReader {
  number: number | undefined;
  readonly #choice: ProgramChoice;
  readonly #sections = new Map([[0, new SectionReader()]]);
  readonly #maps = new Map<number, MappedStream[]>();
  /** The programmes' maps are on these PIDs, in the order of the programmes. */
  #mapPids: number[] = [];
  readonly #pidOf = new Map<number, number>();

  constructor(choice: ProgramChoice) {
    this.#choice = choice;
  }

  /** Gives the video and audio of the chosen programme whenever its map comes. */
  push(packet: Buffer): MappedStream[] | undefined {
    const pid = packetPid(packet);
    const sections = this.#sections.get(pid)?.push(packet) ?? [];
    return sections.map((section) => this.#read(pid, section)).findLast(Boolean);
  }

  #read(pid: number, section: Buffer): MappedStream[] | undefined {
    const table = readProgramTable(section);
    if (table?.mapPids && pid === 0) {
      this.#mapPids = table.mapPids;
      for (const each of table.mapPids) if (!this.#sections.has(each)) this.#sections.set(each, new SectionReader());
    }
    if (!table?.streams || table.number === undefined) return undefined;
    const [number, media] = [table.number, mediaOf(table.streams)];
    if (this.number !== undefined) return number === this.number ? media : undefined;
    // A recording of one channel lists the others too, whose maps never come.
    const isComplete = this.#maps.has(number) || this.#maps.size + 1 >= Math.min(this.#mapPids.length, LIMITS.tracks);
    this.#maps.set(number, media);
    this.#pidOf.set(number, pid);
    if (!isComplete && number !== this.#choice.program) return undefined;
    const place = (program: number): number => this.#mapPids.indexOf(this.#pidOf.get(program) ?? 0);
    const programs = [...this.#maps]
      .filter(([, streams]) => streams.length > 0)
      .map(([each, streams]) => ({ number: each, streams, hasVideo: streams.some(({ kind }) => kind === "video") }))
      .sort((a, b) => place(a.number) - place(b.number));
    const { name, program, warn } = this.#choice;
    const chosen = chooseProgram(programs, name, program, warn);
    this.number = chosen?.number;
    return chosen?.streams;
  }
}

function mediaOf(streams: readonly Omit<MappedStream, "kind">[]): MappedStream[] {
  return streams.flatMap(({ type, pid, descriptors }) => {
    const kind = VIDEO_TYPES.includes(type) ? "video" : isAudio(type, descriptors) ? "audio" : undefined;
    return kind ? [{ kind, type, pid, descriptors: descriptors.subarray(0, MAX_DESCRIPTOR_BYTES) }] : [];
  });
}

function isAudio(type: number, descriptors: Uint8Array): boolean {
  if (type !== PRIVATE_TYPE) return AUDIO_TYPES.includes(type);
  for (let at = 0; at < descriptors.length; at += 2 + (descriptors[at + 1] ?? 0)) {
    if (AUDIO_DESCRIPTORS.includes(descriptors[at] ?? 0)) return true;
  }
  return REGISTERED_AUDIO.test(Buffer.from(descriptors).toString("latin1"));
}

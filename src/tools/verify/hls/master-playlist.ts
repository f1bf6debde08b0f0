import { type Line, tagged } from "../../../media/hls/lines.ts";
import type { MasterEntry, MasterPlaylist } from "../../../media/hls/playlist.ts";
import type { Findings } from "../findings.ts";
import type { Located } from "./playlist.ts";

type Note = (line: Line | undefined, clause: string, problem: string) => void;

export interface Variant extends MasterEntry {
  /** A player takes one rendition from each of these audio, video and subtitle groups. */
  groups: { type: string; renditions: MasterEntry[] }[];
}

const GROUP_TYPES = ["AUDIO", "VIDEO", "SUBTITLES", "CLOSED-CAPTIONS"];
const LANGUAGE_TAG = /^([a-z]{2,8}|[xi])(-[a-z\d]{1,8})*$/i;

/** Checks the rules of RFC 8216 §4.3.4, and returns the variants, I-frame ones included. */
export function checkMasterTags(playlist: Located<MasterPlaylist>, findings: Findings): Variant[] {
  const fault: Note = (...fault) => playlist.report("invalid", ...fault);
  for (const rendition of playlist.renditions) checkRendition(rendition, fault);
  const groups = checkGroups(playlist.renditions, fault);
  const plain = tagged(playlist, "EXT-X-STREAM-INF");
  if (plain.length === 0) findings.fault("missing", playlist.name, "It lists no variant to play.");
  if (new Set(plain.map(({ attributes }) => attributes.get("CLOSED-CAPTIONS") === "NONE")).size > 1)
    fault(undefined, "4.3.4.2", "CLOSED-CAPTIONS=NONE must be on all variants or on none");
  return playlist.variants.map((line) => {
    const { attributes } = line;
    const isPlain = line.tag === "EXT-X-STREAM-INF";
    if (!/^\d+$/.test(attributes.get("BANDWIDTH") ?? "")) fault(line, "4.3.4.2", "the variant needs a whole BANDWIDTH");
    if (!/^\d+x\d+$/.test(attributes.get("RESOLUTION") ?? "1x1")) fault(line, "4.2", "RESOLUTION must be as 640x360");
    for (const name of isPlain ? [] : ["FRAME-RATE", "AUDIO", "SUBTITLES", "CLOSED-CAPTIONS"]) {
      if (attributes.has(name)) playlist.report("tolerated", line, "4.3.4.3", `an I-frame variant takes no ${name}`);
    }
    const named = GROUP_TYPES.flatMap((type) => {
      const id = attributes.get(type);
      if (id === undefined || (type === "CLOSED-CAPTIONS" && id === "NONE")) return [];
      const members = groups.get(`${type} ${id}`);
      if (!members) fault(line, "4.3.4.2", `there is no ${type} group "${id}"`);
      return members ? [{ type, renditions: members }] : [];
    });
    return { ...line, groups: isPlain ? named : [] };
  });
}

function checkRendition(line: Line, fault: Note): void {
  const get = (name: string): string | undefined => line.attributes.get(name);
  const type = get("TYPE") ?? "";
  const broken = (problem: string): void => fault(line, "4.3.4.1", problem);
  if (!GROUP_TYPES.includes(type) || !get("GROUP-ID") || !get("NAME"))
    broken("EXT-X-MEDIA needs TYPE, GROUP-ID and NAME");
  if (get("DEFAULT") === "YES" && get("AUTOSELECT") === "NO") broken("DEFAULT=YES forbids AUTOSELECT=NO");
  if (get("FORCED") && type !== "SUBTITLES") broken("FORCED is for subtitles only");
  if (type === "SUBTITLES" && !get("URI")) broken("subtitles need a URI");
  if (type === "CLOSED-CAPTIONS" && (get("URI") || !get("INSTREAM-ID")))
    broken("captions need an INSTREAM-ID and no URI");
  if (!LANGUAGE_TAG.test(get("LANGUAGE") ?? "en")) broken(`"${get("LANGUAGE")}" is not an RFC 5646 language tag`);
}

/** Checks §4.3.4.1.1, and returns the renditions of each group by its type and id. */
function checkGroups(renditions: readonly MasterEntry[], fault: Note): Map<string, MasterEntry[]> {
  const groups = new Map<string, MasterEntry[]>();
  for (const line of renditions) {
    const key = `${line.attributes.get("TYPE")} ${line.attributes.get("GROUP-ID")}`;
    const members = groups.get(key) ?? [];
    const shares = (name: string): boolean =>
      members.some((other) => other.attributes.get(name) === line.attributes.get(name));
    if (shares("NAME")) fault(line, "4.3.4.1.1", "two renditions of a group have the same NAME");
    if (line.attributes.get("DEFAULT") === "YES" && shares("DEFAULT"))
      fault(line, "4.3.4.1.1", "a group has two defaults");
    groups.set(key, [...members, line]);
  }
  const namesByType = new Map<string | undefined, string>();
  for (const members of groups.values()) {
    const line = members[0];
    const type = line?.attributes.get("TYPE");
    const names = JSON.stringify(members.map((member) => member.attributes.get("NAME")).sort());
    if ((namesByType.get(type) ?? names) !== names)
      fault(line, "4.3.4.1.1", `the ${type} groups do not have the same members`);
    namesByType.set(type, names);
  }
  return groups;
}

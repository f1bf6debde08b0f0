// A title keeps its address for good, and an address never passes to another input. The record at each address says
// whose it is, so that holds whichever inputs a later batch has.
import { forEachLimited } from "../../core/concurrency/pool.ts";
import { asReelpackError, type ReelpackError } from "../../core/errors.ts";
import type { BatchInput } from "./inputs.ts";
import { foldedName, type Naming, namings } from "./outputs.ts";

/** Hashes of the place and of the content of an input. A package of an earlier release has only the second. */
export interface Owner {
  input?: string;
  video?: string;
}

export interface Lookups {
  /** Who has the address that this name gives the input. */
  ownerAt(input: BatchInput, name: string): Promise<Owner | undefined>;
  placeOf(input: BatchInput): string | undefined;
  contentOf(input: BatchInput, name: string): Promise<string | undefined>;
}

export interface Address {
  name: string;
  /** Something is there already. */
  exists?: boolean;
  /** The name that it would have, if a file outside the batch did not have that. */
  takenName?: string;
  /** Nothing can be said of the address, so the input is not packaged. */
  error?: ReelpackError;
}

interface Title extends Naming {
  address?: Address;
  /** The packages at all the names that it can have had. */
  found: [name: string, owner: Owner][];
}

const PARALLEL_LOOKUPS = 16;
/** Numbered names are looked for until this many in a row are free. */
const LONGEST_GAP = 3;

/** The address of each input: the one that it has, else the one of its content if it has moved, else a free one. */
export async function chooseAddresses(
  inputs: readonly BatchInput[],
  shareParent: boolean,
  lookups: Lookups,
): Promise<Address[]> {
  const titles = namings(inputs, shareParent).map((naming): Title => ({ ...naming, found: [] }));
  const places = new Set(inputs.map(lookups.placeOf));
  const taken = new Set<string>();
  const claim = (title: Title, address: Address): boolean => {
    if (taken.has(foldedName(title, address.name))) return false;
    taken.add(foldedName(title, address.name));
    title.address = address;
    return true;
  };
  const forUnplaced = (limit: number, step: (title: Title) => Promise<unknown>): Promise<void> =>
    forEachLimited(
      titles.filter(({ address }) => !address),
      limit,
      (title) =>
        step(title).catch((error: unknown) => {
          title.address = { name: title.name, error: asReelpackError(error) };
        }),
    );

  await forUnplaced(PARALLEL_LOOKUPS, async (title) => {
    for await (const [name, owner] of packagesOf(title, lookups)) {
      if (owner.input === lookups.placeOf(title.input) && claim(title, { name, exists: true })) return;
      title.found.push([name, owner]);
    }
  });
  await forUnplaced(1, async (title) => {
    for (const [name, { video }] of title.found) {
      if (video && video === (await lookups.contentOf(title.input, name)) && claim(title, { name, exists: true }))
        return;
    }
  });
  const ownerOf = ({ found }: Title, wanted: string): Owner | undefined => found.find(([name]) => name === wanted)?.[1];
  for (const title of titles.filter(({ address }) => !address)) {
    // A record that names no input is taken for this one's, as the release that wrote it would have done.
    const owner = ownerOf(title, title.name);
    if (owner && owner.input === undefined) claim(title, { name: title.name, exists: true });
    else if (!ownerOf(title, title.plainName)) claim(title, { name: title.plainName });
  }
  await forUnplaced(1, async (title) => {
    const other = ownerOf(title, title.plainName)?.input;
    const takenName = other !== undefined && !places.has(other) ? title.plainName : undefined;
    const form = takenName ? title.longName : title.plainName;
    for (let number = 1; !title.address; number++) {
      const name = number === 1 ? form : `${form}-${number}`;
      if (!(await lookups.ownerAt(title.input, name))) claim(title, { name, takenName });
    }
  });
  return titles.map(({ address, name }) => address ?? { name });
}

async function* packagesOf(title: Title, { ownerAt }: Lookups): AsyncGenerator<[string, Owner]> {
  for (const form of new Set([title.plainName, ...title.forms])) {
    for (let number = 1, last = 2; number <= last; number++) {
      const name = number === 1 ? form : `${form}-${number}`;
      const owner = await ownerAt(title.input, name);
      if (!owner) continue;
      last = number + LONGEST_GAP;
      yield [name, owner];
    }
  }
}

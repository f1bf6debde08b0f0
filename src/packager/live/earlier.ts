import { ReelpackError } from "../../core/errors.ts";
import { type Wording, words } from "../../core/message.ts";
import { renditionsOf } from "../../media/presentation.ts";
import { isManifest } from "../../storage/record.ts";
import { loadPackageKeys } from "../complete.ts";
import { settingsSchema } from "../edition.ts";
import type { Encryptor } from "../encryption/encryptor.ts";
import { discardNewKeys } from "../encryption/keys/replacement.ts";
import { presentationSeconds } from "../manifests/timing.ts";
import type { Publisher } from "../publish/publisher.ts";
import { type LiveState, readState } from "./state.ts";
import { readVersion1 } from "./state-version-1.ts";
import type { LivePackagerOptions } from "./types.ts";

export function storedSeconds(state: LiveState | undefined): number {
  return state?.takes.reduce((total, { period }) => total + presentationSeconds({ periods: [period] }), 0) ?? 0;
}

/**
 * Loads the keys, and finds the stream that this run goes on with: that of the destination which has most of it.
 * A stream that it cannot go on with is replaced only if the user has said so.
 */
export async function findEarlier(
  publishers: readonly [Publisher, ...Publisher[]],
  options: LivePackagerOptions,
): Promise<{ earlier: LiveState | undefined; encryptor: Encryptor | undefined }> {
  const { settings, jobKey, isClosing } = options;
  const found = await Promise.all(
    publishers.map(async (publisher) => ({ publisher, state: await readState(publisher) })),
  );
  const needsKeys = !isClosing || found.some(({ state }) => state && "version" in state && state.version === 1);
  const encryptor = needsKeys ? await loadPackageKeys(publishers, options, 1) : undefined;
  const states: LiveState[] = [];
  try {
    for (const { publisher, state } of found) {
      const refuse = (fault: Wording): void => {
        if (!settings.overwrite || isClosing)
          throw new ReelpackError("output-exists", words`${publisher.address("")} ${fault}`);
      };
      const otherwise = words`Close it with --finish, pass --overwrite to replace it, or choose another output.`;
      const otherKey = words`holds an unfinished stream under another key. Give its key options. Otherwise: ${otherwise}`;
      if (state instanceof ReelpackError) {
        if (!settings.overwrite || isClosing) throw state;
      } else if (state?.version === 1) {
        const { takes, hasSameKey } = await readVersion1(state.format, publisher.direct, (id) =>
          encryptor?.protection(id),
        );
        const known = { job: jobKey, cuts: [], isEnded: false, pages: [], keys: encryptor?.keys ?? [] };
        if (!hasSameKey)
          refuse(words`holds an unfinished stream under another key. Give its key options, or pass --overwrite.`);
        else if (takes.length > 0) states.push({ ...state, ...known, takes, settings: settingsSchema.parse(settings) });
      } else if (!state) {
        const hasManifest = [...publisher.direct.leftovers().keys()].some(isManifest);
        if (hasManifest && publisher.isReadable && !isClosing) {
          refuse(
            words`holds the unfinished output of another job. Pass --overwrite to replace it, or choose another output.`,
          );
        }
      } else if (publisher !== publishers[0] && (await isPublished(state, publishers[0]))) {
        // Going on from this copy would cut the finished recording short.
        refuse(words`is an incomplete copy of the finished output. Copy that over it, or choose another --local-copy.`);
      } else if (isClosing) states.push(state);
      else if (state.job !== jobKey) refuse(words`holds an unfinished stream with other options. ${otherwise}`);
      else if (!fitsKeys(state, encryptor)) refuse(otherKey);
      else states.push(state);
    }
  } catch (error) {
    await discardNewKeys(encryptor?.keys ?? []);
    throw error;
  }
  // An ended state may be the shorter, as it leaves out what filled the time after the input had gone.
  const [earlier] = states.sort((a, b) => Number(b.isEnded) - Number(a.isEnded) || storedSeconds(b) - storedSeconds(a));
  if (isClosing && !earlier) {
    const message = `${publishers[0].address("")} holds no unfinished stream that can be read back. Check the address.`;
    throw new ReelpackError("input-not-found", message);
  }
  return { earlier, encryptor };
}

async function isPublished({ takes }: LiveState, output: Publisher): Promise<boolean> {
  const [finished] = await output.earlier();
  const paths = renditionsOf(finished?.edition?.presentation ?? { periods: [] }).map(({ segmentPath }) => segmentPath);
  return takes.some(({ period }) =>
    renditionsOf({ periods: [period] }).some((each) => paths.includes(each.segmentPath)),
  );
}

/** An address must go on giving the key that the stored segments need. */
function fitsKeys({ keys }: LiveState, encryptor: Encryptor | undefined): boolean {
  const present = encryptor?.keys ?? [];
  if (present.some(({ isNew }) => isNew)) return false;
  return keys.every(({ addresses, check }) =>
    present.every((key) => key.check === check || !key.addresses.some((address) => addresses.includes(address))),
  );
}

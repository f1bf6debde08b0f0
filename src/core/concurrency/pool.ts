import PQueue from "p-queue";

/**
 * Calls `action` for each item, at most `limit` at once. Pass a queue to share the limit with other callers.
 * After a failure no further call starts, and the error is thrown once the running calls have ended.
 */
export async function forEachLimited<Item>(
  items: Iterable<Item>,
  limit: number | PQueue,
  action: (item: Item) => Promise<unknown>,
): Promise<void> {
  const queue = typeof limit === "number" ? new PQueue({ concurrency: limit }) : limit;
  const failures: unknown[] = [];
  const attempt = async (item: Item): Promise<void> => {
    try {
      if (failures.length === 0) await action(item);
    } catch (error) {
      failures.push(error);
    }
  };
  await Promise.all(Array.from(items, (item) => queue.add(() => attempt(item))));
  if (failures.length > 0) throw failures[0];
}

import { isIP } from "node:net";
import { Redis, type RedisOptions } from "ioredis";
import { messageOf, ReelpackError } from "../../../core/errors.ts";
import { words } from "../../../core/message.ts";

const CONNECT_DEADLINE_MS = 10_000;
const RECONNECT_MS = 500;
const LAST_COMMANDS_DEADLINE_MS = 20_000;
// After a failover the old primary keeps its connections and refuses writes, while its name leads to the new one.
// A command that was blocked at that moment gets UNBLOCKED. Redis 6 wraps a script's error in one of its own.
const DEMOTED = /^UNBLOCKED |\bREADONLY /;
const RECONNECT_AND_RESEND = 2;

/** Fails at once if Redis is not there. From then on the client outlasts any outage, and its commands wait. */
export async function connectRedis(address: string): Promise<Redis> {
  const host = hostOf(address);
  let shouldReconnect = false;
  let failure: unknown;
  const redis = new Redis(address, {
    lazyConnect: true,
    maxRetriesPerRequest: null,
    retryStrategy: () => (shouldReconnect ? RECONNECT_MS : null),
    reconnectOnError: ({ message }) => shouldReconnect && DEMOTED.test(message) && RECONNECT_AND_RESEND,
    tls: tlsOptions(new URL(address)),
  });
  redis.on("error", (error: unknown) => {
    failure ??= error;
  });
  // BullMQ's copies of this client share the strategy, and one that is closed during an outage can start to reconnect.
  redis.on("end", () => {
    shouldReconnect = false;
  });
  // That last try comes after BullMQ has stopped listening, and ioredis prints any error that has no listener.
  const duplicate = redis.duplicate.bind(redis);
  Object.assign(redis, { duplicate: (options?: RedisOptions) => duplicate(options).on("error", () => {}) });
  const deadline = setTimeout(() => {
    failure ??= new Error("it does not answer");
    redis.disconnect();
  }, CONNECT_DEADLINE_MS);
  try {
    await redis.connect();
    // A database number that Redis lacks is only an event, and the client would go on in database 0.
    if (failure) throw failure;
    // A replica refuses even this write, which changes nothing. Later commands would wait for a primary for ever.
    await redis.del("reelpack:write-check");
    shouldReconnect = true;
    return redis;
  } catch (error) {
    redis.disconnect();
    // The cause is left out, because ioredis attaches the failed command to it, including the password.
    const reason = messageOf(failure ?? error) || "the connection was refused";
    if (/^(NOAUTH|WRONGPASS|NOPERM)/.test(reason)) {
      const message = words`The Redis at ${host} refuses the user or password. Write --queue redis://user:password@host.`;
      throw new ReelpackError("access-denied", message);
    }
    if (DEMOTED.test(reason)) {
      const message = words`The Redis at ${host} is a read-only replica. Give --queue the address of the primary.`;
      throw new ReelpackError("queue-failed", message);
    }
    throw new ReelpackError(
      "queue-failed",
      words`Cannot use the Redis at ${host}: ${reason}. Start it, or correct --queue.`,
    );
  } finally {
    clearTimeout(deadline);
  }
}

/** Hosted Redis finds the database by the TLS server name, which Node sends only when told to. */
function tlsOptions({ protocol, hostname }: URL): RedisOptions["tls"] {
  if (protocol !== "rediss:") return undefined;
  // RFC 6066 §3: the name is never an IP address, and has no trailing dot.
  return isIP(hostname) || hostname.startsWith("[") ? {} : { servername: hostname.replace(/\.$/, "") };
}

/** The part of a Redis address that is safe to print. */
export function hostOf(address: string): string {
  const host = URL.canParse(address) && new URL(address).host;
  if (host) return host;
  const form = "redis://user:password@host:6379, with special characters escaped";
  throw new ReelpackError("invalid-options", words`The --queue address is not valid. Write ${form}.`);
}

/** Waits for the last commands before a disconnect, unless Redis is down or too slow. */
export function waitWhileConnected(redis: Redis, lastCommands: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(deadline);
      redis.off("close", end);
      resolve();
    };
    const deadline = setTimeout(end, LAST_COMMANDS_DEADLINE_MS);
    redis.on("close", end);
    lastCommands.then(end, end);
    if (redis.status !== "ready") end();
  });
}

import { createHash, randomBytes, timingSafeEqual } from "node:crypto";
import { FLV_HEADER, flvTag, TAG_HEADER_BYTES, TAG_TYPES, tagTime } from "../demux/flv-tags.ts";
import { decodeAmf, encodeAmf, RtmpError } from "./amf.ts";
import { ChunkReader, type Message, writeMessage } from "./chunks.ts";

export interface SessionEvents {
  send(bytes: Buffer): void;
  /** The key was right. FLV follows. */
  onPublish(): void;
  onFlv(bytes: Buffer): void;
  /** The publisher said that it has finished. */
  onEnd(): void;
}

const VERSION = 3;
const HANDSHAKE_BYTES = 1536;
const TYPE = {
  ...{ chunkSize: 1, abort: 2, acknowledgement: 3, userControl: 4, window: 5, bandwidth: 6 },
  ...{ amf3Command: 17, command: 20, aggregate: 22 },
};
const PING = { request: 6, response: 7 };
const [CONTROL_CHUNKS, COMMAND_CHUNKS] = [2, 3];
const PUBLISHING_CHUNK_BYTES = 65_536;
const WINDOW_BYTES = 2_500_000;
const SMALLEST_WINDOW_BYTES = 4096;
const MAX_COMMAND_BYTES = 16 * 1024;
const MAX_BYTES_BEFORE_KEY = 64 * 1024;
const MAX_MEDIA_BYTES = 10 * 1024 * 1024;

/** The server's side of one RTMP connection, for publishing only. It knows nothing of sockets. */
export class RtmpSession {
  readonly #key: string;
  readonly #events: SessionEvents;
  readonly #chunks = new ChunkReader(MAX_COMMAND_BYTES);
  #handshake: Buffer | undefined = Buffer.alloc(0);
  #isPublishing = false;
  #receivedBytes = 0;
  #acknowledgedBytes = 0;
  #windowBytes = WINDOW_BYTES;

  constructor(key: string, events: SessionEvents) {
    this.#key = key;
    this.#events = events;
  }

  /** Throws an `RtmpError` if the connection must be closed. */
  receive(bytes: Buffer): void {
    this.#receivedBytes += bytes.length;
    for (const message of this.#chunks.read(this.#afterHandshake(bytes))) this.#handle(message);
    if (!this.#isPublishing && this.#receivedBytes > MAX_BYTES_BEFORE_KEY)
      throw new RtmpError("it sent too much before a key");
    if (this.#receivedBytes - this.#acknowledgedBytes < this.#windowBytes) return;
    this.#acknowledgedBytes = this.#receivedBytes;
    this.#control(TYPE.acknowledgement, this.#receivedBytes % 2 ** 32);
  }

  /** §5.2. Gives the bytes that follow the handshake. */
  #afterHandshake(bytes: Buffer): Buffer {
    if (!this.#handshake) return bytes;
    const all = Buffer.concat([this.#handshake, bytes]);
    if (all.length > 0 && all[0] !== VERSION) throw new RtmpError("it does not speak RTMP");
    const [firstEnd, secondEnd] = [1 + HANDSHAKE_BYTES, 1 + 2 * HANDSHAKE_BYTES];
    if (this.#handshake.length < firstEnd && all.length >= firstEnd) {
      // Zeros in place of a version tell the client that this is the plain handshake.
      const own = [Buffer.of(VERSION), Buffer.alloc(8), randomBytes(HANDSHAKE_BYTES - 8)];
      this.#events.send(Buffer.concat([...own, all.subarray(1, firstEnd)]));
    }
    this.#handshake = all.length < secondEnd ? all : undefined;
    return all.subarray(secondEnd);
  }

  #handle(message: Message): void {
    const { type, body } = message;
    const number = (): number => {
      if (body.length < 4) throw new RtmpError("a control message is cut short");
      return body.readUInt32BE();
    };
    if (type === TYPE.chunkSize) {
      if (number() === 0) throw new RtmpError("its chunk size is 0");
      this.#chunks.chunkBytes = number();
    } else if (type === TYPE.abort) this.#chunks.abort(number());
    else if (type === TYPE.window) this.#windowBytes = Math.max(SMALLEST_WINDOW_BYTES, number());
    else if (type === TYPE.command) this.#command(body);
    else if (type === TYPE.amf3Command) this.#command(body.subarray(1));
    else if (type === TYPE.userControl) this.#answerPing(body);
    else if (this.#isPublishing) {
      for (const media of type === TYPE.aggregate ? splitAggregate(message) : [message]) {
        if (media.body.length > 0 && Object.values(TAG_TYPES).includes(media.type)) this.#events.onFlv(flvTag(media));
      }
    }
  }

  /** §7.1.7. A publisher that gets no answer takes the server for dead. */
  #answerPing(body: Buffer): void {
    if (body.length !== 6 || body.readUInt16BE() !== PING.request) return;
    this.#events.send(writeMessage(CONTROL_CHUNKS, TYPE.userControl, Buffer.of(0, PING.response, ...body.subarray(2))));
  }

  /** §7.2. Commands that need no answer, such as `releaseStream` and `FCPublish`, are ignored. */
  #command(body: Buffer): void {
    if (body.length > MAX_COMMAND_BYTES) throw new RtmpError(`a command exceeds ${MAX_COMMAND_BYTES} bytes`);
    const [name, transaction, , argument] = decodeAmf(body);
    const answer = (...values: Parameters<typeof encodeAmf>): void => {
      const reply = encodeAmf("_result", typeof transaction === "number" ? transaction : 0, ...values);
      this.#events.send(writeMessage(COMMAND_CHUNKS, TYPE.command, reply));
    };
    if (this.#isPublishing) {
      if (name === "deleteStream" || name === "closeStream") this.#events.onEnd();
    } else if (name === "connect") {
      const isDynamicLimit = 2;
      this.#control(TYPE.window, WINDOW_BYTES);
      this.#control(TYPE.bandwidth, WINDOW_BYTES, isDynamicLimit);
      const status = { level: "status", code: "NetConnection.Connect.Success", description: "", objectEncoding: 0 };
      answer({ fmsVer: "FMS/3,0,1,123", capabilities: 31 }, status);
    } else if (name === "createStream") answer(null, 1);
    else if (name === "publish") this.#publish(typeof argument === "string" ? argument : "");
    else if (name === "play") throw new RtmpError("it asked to play, and this address is only for publishing");
  }

  #publish(name: string): void {
    // OBS adds a query to the key, as in ?bandwidthtest=true, and so do relays.
    const [key = ""] = name.split("?");
    const digest = (text: string): Buffer => createHash("sha256").update(text).digest();
    const status = (level: string, code: string, description: string): void =>
      this.#events.send(
        writeMessage(COMMAND_CHUNKS, TYPE.command, encodeAmf("onStatus", 0, null, { level, code, description }), 1),
      );
    if (!timingSafeEqual(digest(key), digest(this.#key))) {
      status("error", "NetStream.Publish.BadName", "The stream key is wrong.");
      throw new RtmpError("its stream key is wrong");
    }
    this.#isPublishing = true;
    this.#chunks.maxMessageBytes = MAX_MEDIA_BYTES;
    status("status", "NetStream.Publish.Start", "Publishing.");
    // ffmpeg takes on this size, and otherwise cuts its frames into 128 bytes. Our later messages are shorter than that.
    this.#control(TYPE.chunkSize, PUBLISHING_CHUNK_BYTES);
    this.#events.onPublish();
    this.#events.onFlv(FLV_HEADER);
  }

  #control(type: number, value: number, ...rest: number[]): void {
    const body = Buffer.of(0, 0, 0, 0, ...rest);
    body.writeUInt32BE(value);
    this.#events.send(writeMessage(CONTROL_CHUNKS, type, body));
  }
}

/** §7.1.6: an aggregate holds FLV tags, whose times are moved so that the first has the aggregate's. */
function* splitAggregate({ time, body }: Message): Generator<Message> {
  for (let at = 0; at < body.length; ) {
    const start = at + TAG_HEADER_BYTES;
    const end = start > body.length ? Infinity : start + body.readUIntBE(at + 1, 3);
    if (end > body.length) throw new RtmpError("an aggregate message is cut short");
    const elapsed = tagTime(body.subarray(at)) - tagTime(body);
    yield { type: body.readUInt8(at), time: (time + elapsed) >>> 0, body: body.subarray(start, end) };
    at = end + 4;
  }
}

// Simulated Low-Latency HLS viewers. They use bare sockets, as they share the machine with the server.
import { connect } from "node:net";

/** One connection, which takes one request at a time and gives when the answer was complete. */
function openConnection(port) {
  let pending;
  let missing = 0;
  const onBytes = (length, buffer) => {
    let bodyBytes = length;
    if (missing === 0) {
      const head = buffer.toString("latin1", 0, Math.min(length, 1024)).split("\r\n\r\n")[0];
      if (!head.startsWith("HTTP/1.1 200")) return pending.reject(new Error(head.split("\r\n")[0]));
      missing = Number(/content-length: (\d+)/i.exec(head)[1]);
      bodyBytes -= head.length + 4;
    }
    missing -= bodyBytes;
    if (missing === 0) pending.resolve(performance.now());
  };
  const socket = connect({ port, host: "127.0.0.1", onread: { buffer: Buffer.alloc(1 << 18), callback: onBytes } });
  socket.on("error", () => {}).on("close", () => pending?.reject(new Error("The connection was closed")));
  return {
    get: (path) =>
      new Promise((resolve, reject) => {
        pending = { resolve, reject };
        socket.write(`GET ${path} HTTP/1.1\r\nHost: localhost\r\nAccept-Encoding: gzip\r\n\r\n`);
      }),
    close: () => socket.destroy(),
  };
}

/**
 * Each viewer follows one rung and the audio, with a blocking playlist request and a request for the hinted part open
 * for each. A part counts as made when the first answer about it arrives.
 */
export async function simulateViewers(masterUrl, { viewers, seconds, partsPerSegment }) {
  const master = await (await fetch(masterUrl)).text();
  const audio = /URI="(.+?)"/.exec(master)[1];
  const rungs = master.match(/^[^#].*m3u8$/gm);
  const tracks = new Map();
  for (const path of [audio, ...rungs]) {
    const playlist = await (await fetch(new URL(path, masterUrl))).text();
    const [, run, number, part] = /PRELOAD-HINT:.*URI="(\w+)-(\d+)\.(\d+)\.m4s/.exec(playlist);
    // A playlist opens with gaps, so its sequence numbers are ahead of those in the names.
    const sequence = Number(/MEDIA-SEQUENCE:(\d+)/.exec(playlist)[1]) + playlist.split("#EXTINF").length - 1;
    tracks.set(path, {
      run,
      ahead: sequence - (number - 1),
      first: (number - 1) * partsPerSegment + Number(part),
      madeAt: [],
    });
  }
  const endMs = performance.now() + seconds * 1000;
  const answers = [];
  const failures = [];
  let requests = 0;
  const follow = async (path, isPlaylist) => {
    const { run, ahead, first, madeAt } = tracks.get(path);
    const connection = openConnection(Number(new URL(masterUrl).port));
    try {
      for (let step = 0; performance.now() < endMs; step++) {
        const [index, part] = [Math.floor((first + step) / partsPerSegment), (first + step) % partsPerSegment];
        const partPath = `/${path.split("/")[0]}/${run}-${index + 1}.${part}.m4s`;
        requests++;
        const ms = await connection.get(isPlaylist ? `/${path}?_HLS_msn=${index + ahead}&_HLS_part=${part}` : partPath);
        madeAt[step] ??= ms;
        // The first parts are made while the viewers are still connecting.
        if (!isPlaylist && step >= 3) answers.push(ms - madeAt[step]);
      }
    } catch (error) {
      failures.push(error.message);
    } finally {
      connection.close();
    }
  };
  const following = [];
  for (let viewer = 0; viewer < viewers; viewer++) {
    for (const path of [rungs[viewer % rungs.length], audio]) following.push(follow(path, false), follow(path, true));
    // Connections that come all at once would overflow the listener's queue, and be tried again a second later.
    if (viewer % 20 === 19) await new Promise((resolve) => setTimeout(resolve, 30));
  }
  await Promise.all(following);
  return { answers, failures, requests };
}

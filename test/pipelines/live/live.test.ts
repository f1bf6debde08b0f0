// These run in real time, so two run side by side. They check order and content, and never speed.
import { chmodSync, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { packageLive } from "../../../src/server/live/index.ts";
import { ALL_RUNTIMES, runCli, startCli } from "../../support/cli.ts";
import { made } from "../../support/clips.ts";
import { clickTimes, colours, commandLog, counting, frameNumbers, joined } from "../../support/decoded.ts";
import { filesUnder, scratch } from "../../support/scratch.ts";
import { makeCertificate } from "../../support/servers/http-proxy.ts";
import { startS3 } from "../../support/servers/s3.ts";
import { clip, expectVerified, ffmpegWithSrt, publish, startCamera, startStream, until } from "./streams.ts";

vi.setConfig({ maxConcurrency: 2 });

const otherClip = () => clip({ size: "384x216", rate: 50, seconds: 4 });
const numbersIn = (result) => frameNumbers(joined(result, "108p"));
const withoutRepeats = (numbers) => numbers.filter((number, index) => number !== numbers[index - 1]);

test("a stream fails with advice when its encoder is a minute behind", async () => {
  const now = performance.now.bind(performance);
  let jumpMs = 0;
  const clock = vi.spyOn(performance, "now").mockImplementation(() => now() + jumpMs);
  onTestFinished(() => clock.mockRestore());
  const output = join(scratch(), "out");
  await using stream = await startStream("rtmp://127.0.0.1:0/live", { output, reconnectWindow: 3600 });
  await using _publisher = publish(await clip(), `${stream.publishUrl}/${stream.streamKey}`, { loops: true });
  await until(() => existsSync(join(output, "master.m3u8")));
  jumpMs = 600_000;
  await expect(stream.result).rejects.toMatchObject({ code: "limit-exceeded" });
});

describe.concurrent("a live stream", () => {
  test("from a file has each of its frames, with the audio in place, and is encrypted", async () => {
    const folder = scratch();
    const keyFile = join(folder, "show.key");
    const options = { segmentDuration: 1, record: true };
    const [clear, sealed] = await Promise.all([
      packageLive(await clip(), { ...options, output: join(folder, "clear") }),
      packageLive(await clip({ audio: false }), {
        ...options,
        output: join(folder, "sealed"),
        keyFile,
        keyUrl: "/key",
        duration: 1.2,
      }),
    ]);
    const numbers = await numbersIn(clear);
    expect(withoutRepeats(numbers)).toEqual(counting(75));
    await expectInSync(clear, numbers, 3);
    expect((await expectVerified(clear.output, { decode: true })).warnings).toEqual([]);
    expect((await expectVerified(sealed.output, { decode: true, keyFile })).warnings).toEqual([]);
    expect([sealed.encryption.scheme, sealed.durationSeconds]).toEqual(["aes-128", 1.2]);
  });

  test("fills the gap when its publisher drops and returns at another size and rate, and refuses a wrong key", async () => {
    const [first, second] = await Promise.all([clip(), otherClip()]);
    await using stream = await startStream("rtmp://127.0.0.1:0/live", { record: true });
    const address = `${stream.publishUrl}/${stream.streamKey}`;
    // Its times pass the limit of RTMP's three bytes.
    const publisher = publish(first, address, { args: ["-output_ts_offset", "16776"] });
    expect((await publish(second, `${stream.publishUrl}/wrong`).ended).stderr).toContain("The stream key is wrong");
    expect((await publisher.ended).stderr).toBe("");
    await until(() => stream.status.state === "interrupted");
    await publish(second, address).ended;
    await until(() => stream.status.connections === 2 && stream.status.state === "interrupted");
    const result = await stream.end();

    expect(result.warnings).toContain("A connection to the RTMP port was closed: its stream key is wrong.");
    const report = await expectVerified(result.output, { decode: true });
    expect(new Set(report.streams.flatMap(({ height }) => height ?? []))).toEqual(new Set([108]));
    const numbers = await numbersIn(result);
    const gapStart = numbers.indexOf(74);
    expect(numbers.slice(gapStart, gapStart + 20)).toEqual(Array(20).fill(74));
    expect(numbers.slice(0, gapStart)).toEqual(numbers.slice(0, gapStart).toSorted((a, b) => a - b));
    expect(Math.max(...numbers)).toBeGreaterThan(195);
    await expectInSync(result, numbers, 2, (frame) => (frame <= gapStart ? 25 : 50));
  });

  test("goes on when its encoders are killed, and draws a watermark", async () => {
    const folder = scratch();
    const [ffmpeg, log] = [join(folder, "ffmpeg"), join(folder, "encoders")];
    writeFileSync(ffmpeg, `#!/bin/sh\ncase "$*" in *empty_moov*) echo $$ >> ${log};; esac\nexec ffmpeg "$@"\n`);
    chmodSync(ffmpeg, 0o755);
    const logo = await made("logo.png", ["-f", "lavfi", "-i", "color=red:s=64x36", "-frames:v", "1"]);
    const effect = [{ name: "watermark", image: logo }];
    await using stream = await startStream("rtmp://127.0.0.1:0/live", {
      ffmpeg,
      effect,
      record: true,
      heights: [108, 54],
    });
    await using _publisher = publish(await clip(), `${stream.publishUrl}/${stream.streamKey}`, { loops: true });
    await until(() => stream.status.seconds - stream.status.lagSeconds > 0.5);
    for (const pid of readFileSync(log, "utf8").trim().split("\n")) process.kill(Number(pid), "SIGKILL");
    const killedAt = stream.status.seconds;
    await until(() => stream.status.encoderRestarts === 2 && stream.status.seconds > killedAt + 2.5);
    const result = await stream.end();
    expect(result.warnings.join()).toContain("The video encoder stopped, and was started again");
    await expectVerified(result.output, { decode: true });
    const cells = await colours(joined(result, "54p"), { across: 16, down: 9, at: result.durationSeconds - 0.2 });
    expect(cells.some(([red, green]) => red > green + 60)).toBe(true);
  });

  test("lets a second publisher replace the first, and after kill -9 keeps its recording and reuses no name", async () => {
    const output = join(scratch(), "out");
    const flags = "--record --segment-duration 1 --port 0 --low-latency --json".split(" ");
    const begin = async () => {
      const cli = startCli(["live", "rtmp://127.0.0.1:0/live", "-o", output, ...flags]);
      const end = (signal) => {
        cli.child.kill(signal);
        return cli.ended;
      };
      const [, address, url] = await until(() => /In one +(\S+)\nWatch +(\S+)\n/.exec(cli.output.stderr));
      const text = async (path) => (await fetch(url + path)).text();
      const playlist = async () => text(await until(async () => /^108p.*/m.exec(await text("master.m3u8"))?.[0]));
      return { address, url, end, text, playlist, [Symbol.asyncDispose]: () => end("SIGKILL") };
    };
    const stored = () => readdirSync(join(output, "108p")).filter((name) => /^\w+-\d+\.m4s$/.test(name));
    const contents = (names) => names.map((name) => readFileSync(join(output, "108p", name), "hex"));

    await using killed = await begin();
    const connections = async () => JSON.parse(await killed.text("health")).connections;
    await using first = publish(await clip(), killed.address, { loops: true });
    await until(async () => (await connections()) === 1);
    await using _second = publish(await clip(), killed.address, { loops: true });
    await first.ended;
    await until(async () => (await connections()) === 2 && existsSync(join(output, "master.m3u8")));
    const [, run] = /PRELOAD-HINT.*URI="(\w+)-/.exec(await killed.playlist());
    await killed.end("SIGKILL");
    // A file that no manifest lists yet may be made again.
    const storedList = /^108p.*/m.exec(readFileSync(join(output, "master.m3u8"), "utf8"))[0];
    const before = stored().filter((name) => readFileSync(join(output, storedList), "utf8").includes(name));
    const [bytes, fileCount] = [contents(before), stored().length];

    await using resumed = await begin();
    await using _third = publish(await otherClip(), resumed.address, { loops: true, from: 2 });
    await until(() => stored().length >= fileCount + 2);
    const listed = (await resumed.playlist()).match(/^\w+-\d+\.m4s$/gm);
    expect(listed[1]).toBe(`${run}-2.m4s`);
    const kept = listed.findIndex((name, index) => index > 0 && !name.includes(run));
    expect(kept).toBeGreaterThanOrEqual(before.length);
    expect(kept).toBeLessThanOrEqual(fileCount);
    expect((await fetch(`${resumed.url}108p/${run}-${kept + 1}.m4s`)).status).toBe(404);
    await expectVerified(resumed.url);
    await resumed.end("SIGKILL");

    // A run without a publisher completes the recording.
    await using last = await begin();
    const { status, stdout, stderr } = await last.end("SIGINT");
    expect(status, stderr).toBe(0);
    expect(JSON.parse(stdout).isRecorded).toBe(true);
    expect(contents(before)).toEqual(bytes);
    expect(before.length).toBeGreaterThanOrEqual(3);
    await expectVerified(output, { decode: true });
    // Only the second clip has numbers this high.
    expect((await numbersIn(JSON.parse(stdout))).findIndex((number) => number > 74)).toBe(25 * kept);
  }, 400_000);

  test("comes over SRT only with the passphrase, which is in no command, returns, and goes to a bucket", async () => {
    await using s3 = await startS3();
    const bucket = await s3.bucket();
    const lines = [];
    const logger = { debug: (line) => lines.push(line), warn: (line) => lines.push(line) };
    const destination = { output: `s3://${bucket}/show`, s3Endpoint: s3.endpoint };
    const ffmpeg = await ffmpegWithSrt();
    await using stream = await startStream("srt://127.0.0.1:0", {
      ...destination,
      logger,
      ffmpeg,
      window: 6,
    });
    const send = async (key) =>
      publish(await clip(), `${stream.publishUrl}?passphrase=${key}`, { format: "mpegts", ffmpeg });
    expect((await (await send("not-the-passphrase")).ended).status).not.toBe(0);
    expect(stream.status.connections ?? 0).toBe(0);
    let publisher = null;
    await until(async () => {
      // The publisher calls again when its clip has ended, and when ffmpeg was not listening yet.
      publisher ??= await send(stream.streamKey);
      publisher.ended.then(() => (publisher = null));
      return stream.status.connections >= 2 && (await s3.keys(bucket)).includes("show/manifest.mpd");
    }).finally(() => publisher?.stop());
    const { CacheControl, bytes } = await s3.get(bucket, "show/manifest.mpd");
    expect(CacheControl).toBe("public, max-age=1");
    expect(String(bytes)).toMatch(/type="dynamic".*<SegmentTimeline>.*http-head/s);
    await stream.end();
    await expectVerified(`${s3.endpoint}/${bucket}/show/master.m3u8`, { decode: true });
    // The log has every command that was run, with all its arguments.
    expect(lines.join()).toContain("-f lavfi");
    expect(lines.join()).not.toContain(stream.streamKey);
  });

  test("comes over RTMPS, and ends when the publisher stays away", async () => {
    const { path, key } = makeCertificate();
    const tls = { tlsCert: path, tlsKey: join(scratch(), "key.pem") };
    writeFileSync(tls.tlsKey, key);
    await using stream = await startStream("rtmps://127.0.0.1:0/live", { ...tls, record: true, reconnectWindow: 3 });
    await publish(await clip(), `${stream.publishUrl}/${stream.streamKey}`, { args: ["-ca_file", tls.tlsCert] }).ended;
    const result = await stream.result;
    expect(result.warnings.join()).toContain("its input was gone for 3 s");
    // The recording leaves out the black that followed.
    expect((await numbersIn(result)).at(-1)).toBe(74);
  });

  test("is pulled from an RTSP camera that drops and returns, and whose password is in no command or message", async () => {
    using camera = await startCamera(await clip(), "right-password");
    const options = { output: join(scratch(), "out"), record: true };
    const refusal = await packageLive(`rtsp://admin:wrong-password@${camera.host}/main`, options).catch(
      (error) => error,
    );
    expect(refusal.code).toBe("input-unreadable");
    expect(refusal.message).toContain("Check the camera's address and password");
    expect(refusal.message).not.toContain("wrong-password");
    const { commands, logger } = commandLog();
    await using stream = await startStream(`rtsp://admin:right-password@${camera.host}/main`, { ...options, logger });
    await until(() => stream.status.connections === 1);
    camera.drop();
    await until(() => stream.status.connections === 2);
    const returnedAt = stream.status.seconds;
    await until(() => stream.status.seconds > returnedAt);
    const result = await stream.end();
    expect(commands.join()).toContain("-f concat");
    expect([...commands, ...result.warnings].join()).not.toContain("right-password");
    const numbers = await numbersIn(result);
    expect(new Set(numbers).size).toBeGreaterThan(10);
    expect((await clickTimes(joined(result, "audio"))).length).toBeGreaterThan(0);
    // The camera starts its clip again for the second connection.
    expect(numbers.some((number, index) => number < numbers[index - 1])).toBe(true);
  });

  test.each(ALL_RUNTIMES)("is read from a pipe under %s, across the wrap of MPEG-TS times", async (runtime) => {
    const input = readFileSync(await clip({ name: "wrap.ts", args: ["-output_ts_offset", "95441"] }));
    const args = ["live", "-", "-o", join(scratch(), "out"), "--record", "--segment-duration", "1", "--json"];
    const { status, stdout, stderr } = await runCli(args, { runtime, input });
    expect(status, stderr).toBe(0);
    expect(withoutRepeats(await numbersIn(JSON.parse(stdout)))).toEqual(counting(75));
  });

  test("refuses an input that is not media, and leaves nothing behind", async () => {
    const folder = scratch();
    const { stdout } = await runCli(["live", "-", "-o", join(folder, "out"), "--json"], {
      input: "no media ".repeat(500),
    });
    expect(JSON.parse(stdout).error.code).toBe("input-not-media");
    expect(filesUnder(folder)).toEqual([]);
  });
});

/** Each click is half a second into a second of the source. The picture shown with it must say so, to within a frame. */
async function expectInSync(result, numbers, leastClicks, rateAt = () => 25) {
  const clicks = await clickTimes(joined(result, "audio"));
  expect(clicks.length).toBeGreaterThanOrEqual(leastClicks);
  for (const seconds of clicks) {
    const frame = Math.floor(seconds * 25);
    expect(Math.abs(((numbers[frame] / rateAt(frame)) % 1) - 0.48), `at ${seconds} s`).toBeLessThan(0.045);
  }
}

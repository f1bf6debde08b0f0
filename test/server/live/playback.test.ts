import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { playerPage } from "../../packager/manifests/reported-events.ts";
import { clip, expectVerified, publish, until } from "../../pipelines/live/streams.ts";
import { launchBrowser } from "../../support/browser/browser.ts";
import { openPage, playedPast } from "../../support/browser/web-page.ts";
import { RUNTIMES, startCli } from "../../support/cli.ts";
import { scratch } from "../../support/scratch.ts";

const KEY = { id: "0123456789abcdef0123456789abcdef", hex: "00112233445566778899aabbccddeeff" };

let browser = null;
beforeAll(async () => {
  browser = await launchBrowser();
});
afterAll(() => browser.close());

/** Runs the command, and publishes to the address that it prints. */
async function broadcast(args, runtime) {
  const output = join(scratch(), "out");
  const words = ["live", "rtmp://127.0.0.1:0/live", "-o", output, "--port", "0", "--segment-duration", "1", ...args];
  const cli = startCli([...words, "--low-latency", "--record"], { runtime });
  onTestFinished(() => void cli.child.kill("SIGKILL"));
  const printed = /Server +(\S+)\nStream key +(\w{32})\n.*Watch +(\S+)\n/s;
  const [, server, key, url] = await until(() => printed.exec(cli.output.stdout));
  expect(await (await fetch(`${url}state`)).json()).toEqual({ state: "waiting" });
  expect((await fetch(`${url}master.m3u8`)).status).toBe(503);
  const publisher = publish(await clip(), `${server}/${key}`, { loops: true });
  onTestFinished(() => publisher.stop());
  await until(async () => (await fetch(`${url}master.m3u8`)).ok);
  const end = async () => {
    cli.child.kill("SIGINT");
    const { status, stdout, stderr } = await cli.ended;
    expect(status, stderr).toBe(0);
    expect(stdout).toMatch(/Recorded \d+:\d\d in 108p/);
  };
  return { url, output, end };
}

/** Plays from another origin until two seconds of frames have been shown. Gives the addresses that were fetched. */
async function watch(kind, url, clearkeys) {
  await using page = await playerPage(browser, `${kind}.js`);
  const fetched = [];
  page.on("response", (response) => fetched.push(response));
  const play = ([kind, url, clearkeys]) =>
    new Promise((resolve, reject) => {
      const video = document.querySelector("video");
      if (kind === "hls") {
        const hls = new Hls();
        hls.on(Hls.Events.ERROR, (_, { fatal, details }) => fatal && reject(new Error(details)));
        hls.loadSource(`${url}master.m3u8`);
        hls.attachMedia(video);
      } else {
        const dash = dashjs.MediaPlayer().create();
        dash.on("error", ({ error }) => reject(new Error(error.message)));
        dash.initialize(video, undefined, true);
        dash.clearDefaultUTCTimingSources();
        if (clearkeys) dash.setProtectionData({ "org.w3.clearkey": { clearkeys } });
        dash.attachSource(`${url}manifest.mpd`);
      }
      let frames = 0;
      const count = () =>
        ++frames > 50 && video.webkitAudioDecodedByteCount > 0 ? resolve() : video.requestVideoFrameCallback(count);
      video.requestVideoFrameCallback(count);
    });
  await page.evaluate(play, [kind, url, clearkeys]);
  return fetched;
}

test.each(RUNTIMES)(
  "under %s, a published stream plays with low latency, and Ctrl-C leaves a recording",
  async (runtime) => {
    const { url, output, end } = await broadcast([], runtime);
    const ownPage = async () => {
      const page = await openPage(browser, url);
      await playedPast(page, 0);
      await playedPast(page, (await page.locator("video").evaluate((video) => video.currentTime)) + 1);
      await page.close();
    };
    const [hls, dash] = await Promise.all([watch("hls", url), watch("dash", url), ownPage()]);
    expect(hls.map((response) => response.url()).join(" ")).toMatch(/_HLS_msn=\d+&_HLS_part=\d.*-\d+\.\d\.m4s/);
    expect(dash.map((response) => response.url())).toContain(`${url}time`);

    const live = await expectVerified(url);
    expect(live.manifests).toEqual(["master.m3u8", "manifest.mpd"]);
    expect(live.streams.filter(({ segments }) => segments > 0)).toHaveLength(4);
    await expectVerified(output);
    const health = await (await fetch(`${url}health`)).json();
    expect(health).toMatchObject({ input: { codec: "h264", width: 192 }, connections: 1 });
    expect(await (await fetch(`${url}metrics`)).text()).toContain("\nreelpack_live_connections_total 1\n");

    // A segment that is asked for before it exists comes in chunks, and is what the recording holds.
    const mpd = await (await fetch(`${url}manifest.mpd`)).text();
    const playlist = /^108p.*/m.exec(await (await fetch(`${url}master.m3u8`)).text())[0];
    const hinted = /PRELOAD-HINT.*-(\d+)\.\d\.m4s/.exec(await (await fetch(url + playlist)).text())[1];
    const path = /media="(108p.*?)"/.exec(mpd)[1].replace("$Number$", Number(hinted) + 1);
    const growing = await fetch(url + path);
    const bytes = Buffer.from(await growing.arrayBuffer());
    await end();
    const recorded = /media="(108p.*?)"/.exec(readFileSync(join(output, "manifest.mpd"), "utf8"))[1];
    expect(bytes.equals(readFileSync(join(output, recorded.replace("$Number$", Number(hinted) + 1))))).toBe(true);
    expect((await expectVerified(output, { decode: true })).warnings).toEqual([]);
  },
);

test("a stream under cbcs plays in short parts, and its recording decodes with the key", async () => {
  const flags = ["--part-duration", "0.2", "--encryption", "cbcs", "--key", KEY.hex, "--key-id", KEY.id];
  const { url, output, end } = await broadcast(flags, "node");
  const base64 = (hex) => Buffer.from(hex, "hex").toString("base64url");
  expect(await (await fetch(`${url}manifest.mpd`)).text()).toContain('<Latency referenceId="0" target="600"/>');
  await watch("dash", url, { [base64(KEY.id)]: base64(KEY.hex) });
  await end();
  const keyFile = join(scratch(), "show.key");
  writeFileSync(keyFile, Buffer.from(KEY.hex, "hex"));
  expect((await expectVerified(output, { decode: true, keyFile })).warnings).toEqual([]);
  expect(readFileSync(join(output, "manifest.mpd"), "utf8")).toContain('value="cbcs"');
});

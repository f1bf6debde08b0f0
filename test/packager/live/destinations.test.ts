import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { clip, expectVerified, startStream, until } from "../../pipelines/live/streams.ts";
import { runCli } from "../../support/cli.ts";
import { SYSTEMS, spekeAnswer } from "../../support/cpix.ts";
import { runExamples } from "../../support/docs.ts";
import { scratch } from "../../support/scratch.ts";
import { listen } from "../../support/servers/listen.ts";
import { startS3 } from "../../support/servers/s3.ts";

test.concurrent("a second process is refused on a bucket's prefix, and the first finishes its recording", async () => {
  await using s3 = await startS3();
  const bucket = await s3.bucket();
  const [output, source, localCopy] = [`s3://${bucket}/show`, await clip({ seconds: 60 }), join(scratch(), "copy")];
  await using stream = await startStream(source, {
    output,
    s3Endpoint: s3.endpoint,
    record: true,
    localCopy,
    poster: true,
    thumbnails: true,
  });
  await until(async () => (await s3.keys(bucket, "show/")).includes("live.json"));
  const flags = ["--s3-endpoint", s3.endpoint, "--record", "--segment-duration", "1", "--overwrite", "--json"];
  const second = await runCli(["live", source, "-o", output, ...flags]);
  expect(JSON.parse(second.stdout).error.code).toBe("output-exists");
  await stream.end();
  await expectVerified(localCopy);
  const stored = await s3.contents(bucket, "show/");
  expect(stored["manifest.mpd"]).toEqual(readFileSync(join(localCopy, "manifest.mpd")));
  expect(Object.keys(stored)).toEqual(expect.arrayContaining(["poster.jpg", "thumbnails.vtt", "analysis.json"]));
  expect(stored["live.json"]).toBeUndefined();
});

test.concurrent("a SPEKE service is asked once, and its systems are in the live manifests and the recording", async () => {
  await using service = await listen((request, response) =>
    response
      .writeHead(200, { "x-speke-version": "2.0" })
      .end(spekeAnswer(request, { ...request, body: String(request.body) })),
  );
  const output = join(scratch(), "out");
  const drm = { drm: "widevine,playready", spekeUrl: service.url, contentId: "show" };
  await using stream = await startStream(await clip({ seconds: 60 }), { output, port: 0, record: true, ...drm });
  const live = await until(async () => (await fetch(stream.dash)).text());
  const master = await (await fetch(stream.hls)).text();
  const { dash, encryption } = await stream.end();
  for (const mpd of [live, readFileSync(dash, "utf8")])
    expect(mpd.match(new RegExp(SYSTEMS.widevine, "g"))).toHaveLength(2);
  expect(master).toMatch(/SESSION-KEY.*com\.microsoft\.playready/);
  expect([encryption.drm, service.requests.length]).toEqual([["widevine", "playready"], 1]);
  await expectVerified(output);
});

test.concurrent("the example of the recording page runs", async () => {
  expect((await runExamples("docs/recording.md")).outputs[0]).toContain("no faults");
});

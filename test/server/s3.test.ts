import { readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { colourClip } from "../support/clips.ts";
import { startS3 } from "../support/s3.ts";
import { framesAt, QUICK, testServer } from "../support/server.ts";

test("an allowed S3 object is packaged to an S3 destination, and plays from there and from the server", async () => {
  const s3 = await startS3();
  onTestFinished(s3.close);
  await s3.put(await s3.bucket("videos"), "in/talk.mp4", readFileSync(await colourClip()));
  const destination = "cdn=s3://videos/out";
  const server = await testServer({ s3Endpoint: s3.endpoint, allowHost: "s3://videos/in", destination });

  const request = { input: "s3://videos/in/talk.mp4", destination: "cdn", options: QUICK };
  const job = await (await server.post(request, "?wait=true")).json();
  expect(job).toMatchObject({ error: null, name: "talk.mp4", output: expect.stringContaining(`videos/out/${job.id}`) });
  expect(await framesAt(`${s3.endpoint}/videos/out/${job.id}/master.m3u8`)).toBe(50);
  expect(await framesAt(job.hls)).toBe(50);
});

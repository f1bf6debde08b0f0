import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { verify } from "../../src/index.ts";
import { colourClip, made } from "../support/clips.ts";
import { scratch } from "../support/scratch.ts";
import { eventually, framesAt, QUICK, testServer } from "../support/server.ts";

const cue = (text, hour = "00") => `1\r\n${hour}:00:00,100 --> ${hour}:00:00,900\r\n${text}\r\n`;
const video = async () => ["file", "talk.mp4", readFileSync(await colourClip())];

function post(server, parts, { headers, ...fields } = {}) {
  const body = new FormData();
  for (const [part, name, bytes] of parts) body.append(part, new Blob([bytes]), name);
  for (const field of Object.entries({ options: JSON.stringify(QUICK), ...fields })) body.append(...field);
  return server.call("/jobs?wait=true", { method: "POST", body, headers });
}

test("subtitle and audio parts, in any order, become tracks, also after a failure, a restart and a retry", async () => {
  const settings = { dataDir: scratch() };
  const first = await testServer({ ...settings, timeout: 0.001 });
  const parts = [
    ["subtitle", "talk.fr.srt", Buffer.from(cue("Où est le café ?"), "latin1")],
    ["audio", "talk.de.wav", readFileSync(await made("dub.wav", ["-f", "lavfi", "-i", "sine=d=2"]))],
    await video(),
    ["subtitle", "../late.es.srt", cue("Hola", "01")],
  ];
  const headers = { "idempotency-key": "talk" };
  const { id, status } = await (await post(first, parts, { headers })).json();
  expect(status).toBe("failed");
  expect((await (await post(first, parts, { headers })).json()).id).toBe(id);
  expect((await post(first, parts.slice(1), { headers })).status).toBe(422);
  await first.close();

  const server = await testServer(settings);
  const job = await (await server.call(`/jobs/${id}/retry?wait=true`, { method: "POST" })).json();
  expect(job.tracks.map(({ name }) => name)).toEqual(["talk.fr.srt", "talk.de.wav", "late.es.srt"]);
  expect(job.warnings).toContainEqual(expect.stringMatching(/^The subtitle file late\.es\.srt comes out empty/));
  const master = await (await fetch(job.hls)).text();
  expect(master).toMatch(/TYPE=AUDIO.*LANGUAGE="de"/);
  const playlist = new URL(/TYPE=SUBTITLES.*LANGUAGE="fr".*URI="(.+?)"/.exec(master)[1], job.hls);
  const file = new URL(/^.+\.vtt$/m.exec(await (await fetch(playlist)).text())[0], playlist);
  expect(await (await fetch(file)).text()).toContain("Où est le café ?");
  await eventually(() => !readdirSync(join(server.dataDir, "jobs", id)).some((name) => name.startsWith("track")));
});

test("a track that is damaged while its job waits fails the job, by name", async () => {
  const dataDir = scratch();
  const first = await testServer({ dataDir, timeout: 0.001 });
  const { id } = await (await post(first, [await video(), ["subtitle", "a.srt", cue("Hello")]])).json();
  await first.close();
  writeFileSync(join(dataDir, "jobs", id, "track-01.srt"), cue("Jello"));
  const server = await testServer({ dataDir });
  const { error } = await (await server.call(`/jobs/${id}/retry?wait=true`, { method: "POST" })).json();
  expect(error).toEqual({ code: "stored-file-damaged", message: expect.stringContaining("a.srt is damaged") });
});

test("a track that cannot be used is refused at once, by name, and leaves nothing", async () => {
  const server = await testServer();
  const main = await video();
  const subtitle = ["subtitle", "a.srt", cue("Hello")];
  const cases = [
    [[main, ["subtitle", "diary.srt", "dear diary"]], 422, "diary.srt"],
    [[main, ["audio", "diary.wav", "dear diary"]], 415, "diary.wav"],
    [[["subtitle", "big.srt", Buffer.alloc(32 * 1024 ** 2 + 1)], main], 413, "big.srt"],
    [[main, ...Array(33).fill(subtitle)], 422, "the limit is 32"],
    [[main, ["file", "a.srt", cue("Hello")]], 400, '"subtitle"'],
    [[subtitle], 400, '"file"'],
  ];
  for (const [parts, status, detail] of cases) {
    const problem = await (await post(server, parts)).json();
    expect(problem).toMatchObject({ status, detail: expect.stringContaining(detail) });
    expect(problem.detail).not.toContain(server.dataDir);
  }
  expect(["jobs", "uploads"].flatMap((folder) => readdirSync(join(server.dataDir, folder)))).toEqual([]);
});

test("PATCH adds tracks and a poster to an encrypted job and its copy, and a refused one changes nothing", async () => {
  const settings = { destination: `site=${scratch()}`, destinationKeyUrl: "site=https://keys.example" };
  const server = await testServer(settings);
  const before = await server.packaged({ destination: "site", options: { preset: "fast", encryption: "aes-128" } });
  const patch = async (...parts) => {
    const body = new FormData();
    for (const [part, name, bytes] of parts) body.append(part, new Blob([bytes]), name);
    return (await server.patch(before.id, body)).json();
  };
  const sound = async (seconds) => readFileSync(await made("dub.wav", ["-f", "lavfi", "-i", `sine=d=${seconds}`]));
  const still = readFileSync(await made("still.jpg", ["-f", "lavfi", "-i", "testsrc2=s=160x90", "-frames:v", "1"]));
  const master = () => fetch(before.hls).then((response) => response.text());
  const [oldMaster, oldPoster] = [await master(), await (await fetch(before.poster)).arrayBuffer()];

  const subtitle = ["subtitle", "a.es.srt", cue("Hola")];
  for (const bad of [
    ["audio", "long.wav", await sound(9)],
    ["poster", "a.jpg", still.subarray(0, 200)],
    ["poster", "a.mp4", (await video())[2]],
  ]) {
    const { status, detail } = await patch(subtitle, bad);
    expect([status < 500, detail.includes(bad[1]), detail.includes(server.dataDir)], detail).toEqual([
      true,
      true,
      false,
    ]);
  }
  expect((await patch(await video())).status).toBe(400);
  expect(await master()).toBe(oldMaster);

  const job = await patch(subtitle, ["audio", "a.de.wav", await sound(2)], ["poster", "cover.jpg", still]);
  expect(job).toMatchObject({ hls: before.hls, tracks: [{ name: "a.es.srt" }, { name: "a.de.wav" }] });
  for (const text of [await master(), readFileSync(join(job.output, "master.m3u8"), "utf8")]) {
    expect(text).toMatch(/TYPE=AUDIO.*LANGUAGE="de"[\s\S]*TYPE=SUBTITLES.*LANGUAGE="es"/);
  }
  expect((await verify(job.hls)).faults).toEqual([]);
  expect(await framesAt(job.hls)).toBe(50);
  expect((await (await fetch(job.poster)).arrayBuffer()).byteLength).not.toBe(oldPoster.byteLength);
  expect((await (await fetch(job.analysis)).json()).renditions).toHaveLength(4);
  for (const address of [job.archive, job.thumbnails])
    expect((await fetch(address, { method: "HEAD" })).status).toBe(200);
  expect(readdirSync(join(server.dataDir, "uploads"))).toEqual([]);
});

test("a drone's log that comes with its video is left out", async () => {
  const log = [
    "subtitle",
    "DJI_0001.SRT",
    cue("[iso: 100] [latitude: 48.858370] [longitude: 2.294481] [rel_alt: 30.1]"),
  ];
  const job = await (await post(await testServer(), [await video(), log])).json();
  expect(job.warningCodes).toEqual(["track-left-out"]);
  expect(await (await fetch(job.hls)).text()).not.toContain("SUBTITLES");
});

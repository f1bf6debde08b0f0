import { join } from "node:path";
import fc from "fast-check";
import PQueue from "p-queue";
import { expect, test } from "vitest";
import { withChecksum } from "../../../src/core/files/checksum.ts";
import { VERSION } from "../../../src/core/version.ts";
import { readWorkerRegistry } from "../../../src/encode/workers/queue/worker-registry.ts";
import { segmentPath } from "../../../src/encode/workers/shared-store/shared-store.ts";
import { runRemoteTask } from "../../../src/encode/workers/submitter/remote-task.ts";
import { DAMAGE } from "../../support/damage.ts";
import { expectSameAsLocal, expectSuccess, startFarm } from "./farm.ts";

test("a segment and the source, damaged in the shared folder between two runs, are made again", async () => {
  await using farm = await startFarm();
  const { worker, output } = await farm.abandonedJob();
  const draws = fc.sample(fc.noBias(fc.nat(999)), { seed: 20261224, numRuns: 2 });
  for (const [index, pattern] of [/-\d\d\.mp4$/, /source(-\d+|\.mp4)$/].entries()) {
    const paths = farm.sharedFiles().filter((path) => pattern.test(path));
    DAMAGE.zero(join(farm.options.workDir, paths[draws[index] % paths.length]), draws[index] / 1100);
  }
  await expectSuccess(await farm.submit(output));
  expect(worker.output.stderr).toContain("the shared copy of the source is damaged");
  await expectSameAsLocal(output);
  expect(farm.sharedFiles()).toEqual([]);
});

/** Runs a task of three segments on a stand-in for workers, whose second segment is damaged `times` times. */
async function runWithDamage(times) {
  const [files, starts, collected] = [new Map(), [], []];
  const rung = { id: "low", key: "abc" };
  async function* follow({ share, task }) {
    starts.push(task.firstSegment);
    for (let index = task.firstSegment; index < 3; index++) {
      const path = segmentPath(share, rung, index);
      files.set(path, withChecksum(path, Buffer.from(`segment ${index}`)));
      if (index === 1 && starts.length <= times) files.get(path)[0] ^= 1;
      yield { nextSegment: index + 1, frame: 0, warnings: [] };
    }
  }
  const store = {
    address: "/shared",
    get: async (path) => files.get(path),
    delete: async (path) => files.delete(path),
  };
  await runRemoteTask(
    { share: "share", task: { firstSegment: 0, boundaries: [0, 25, 50, 75], rungs: [rung], effects: [] } },
    { dispatcher: { follow }, store, transfers: new PQueue({ concurrency: 4 }), renew: async () => {} },
    { onFrames() {}, onSegment: async (_rung, _index, bytes) => collected.push(String(bytes)) },
  );
  return { starts, collected };
}

test("a segment that is damaged on its way from a worker is ordered again", async () => {
  expect(await runWithDamage(1)).toEqual({ starts: [0, 1], collected: ["segment 0", "segment 2", "segment 1"] });
  await expect(runWithDamage(Infinity)).rejects.toThrow("/shared keeps losing or damaging the files for segment 2");
});

test("a worker that writes no checksums is refused by name", async () => {
  const info = { version: 1, name: "old", reelpack: VERSION, ffmpeg: "7.1", slots: 4, encoders: [] };
  const redis = {
    smembers: async () => ["one"],
    mget: async () => [JSON.stringify({ ...info, allowsRawOptions: true })],
  };
  expect(await readWorkerRegistry(redis, "7.1", { rungs: [], effects: [] })).toEqual({
    slots: 0,
    refusals: [expect.stringContaining("Worker old is refused: it is another build")],
  });
});

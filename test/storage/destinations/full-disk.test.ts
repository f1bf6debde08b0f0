import { expect, test, vi } from "vitest";
import { writeRange } from "../../../src/core/files/read-range.ts";
import { filesUnder, scratch } from "../../support/scratch.ts";
import { contentsOf, failure, publish } from "../publishing.ts";

// Filling a real disk takes a mount, which a test may not make.
vi.mock("../../../src/core/files/read-range.ts", async (original) => {
  const real = await original();
  return { ...real, writeRange: vi.fn(real.writeRange) };
});

test("a disk that fills during a replacement is named, and the earlier package stays whole", async () => {
  const output = scratch();
  await publish(output);
  const { ".reelpack.json": _record, ...before } = contentsOf(output);
  const write = writeRange.getMockImplementation();
  writeRange.mockImplementation(async (file, bytes, position) => {
    if (String(bytes) !== "segment 3") return write(file, bytes, position);
    await write(file, Buffer.from("segm"), position);
    throw Object.assign(new Error("no space left on device"), { code: "ENOSPC" });
  });
  expect((await failure(publish(output, { overwrite: true }))).code).toBe("disk-full");
  expect(contentsOf(output)).toMatchObject(before);
  expect(filesUnder(output).filter((path) => /\.tmp|v1\/3/.test(path))).toEqual([]);

  writeRange.mockImplementation(write);
  expect(await publish(output, { overwrite: true })).toBe(1);
});

import { expect, test } from "vitest";
import { DecodeWatch } from "../../src/ffmpeg/damage/log.ts";

/** A number stands for a decoded frame at that time, and a string for a complaint. */
function watched(...lines) {
  const watch = new DecodeWatch({ lastSeconds: 10 });
  for (const line of lines) {
    const isFrame = typeof line === "number";
    watch.onLog({ source: isFrame ? "metadata@decoded" : "", text: isFrame ? `frame:0 pts:0 pts_time:${line}` : line });
  }
  return watch;
}

test("complaints before the first wanted frame mean nothing, at the very end a bad packet, and between them a loss", () => {
  const loss = "corrupt decoded frame in stream 0";
  expect(watched(loss, 2, "mmco: unref short failure", "Could not find ref with POC 3")).toMatchObject({
    lostAtSeconds: undefined,
    hasBadEnd: false,
  });
  expect(watched(2, 9.9, loss)).toMatchObject({ lostAtSeconds: undefined, hasBadEnd: true });
  expect(watched(2, 4, loss, 5, loss)).toMatchObject({ lostAtSeconds: 4, hasBadEnd: false });
});

test("a short last packet is a cut, unless the file states no length", () => {
  expect(watched("Packet corrupt (stream = 0)").cut).toBe("packet corrupt");
  expect(watched("Ignoring maximum wav data size", "Packet corrupt (stream = 0)").cut).toBeUndefined();
});

test("a bad block is a loss even if its frame is not marked, as happens with several threads", () => {
  const block = "error while decoding MB 1 0, bytestream 2316";
  expect(watched(2, 4, block, 5).lostAtSeconds).toBe(4);
  expect(watched(2, 9.3, block, block, 9.9, "corrupt decoded frame")).toMatchObject({
    lostAtSeconds: undefined,
    hasBadEnd: true,
  });
});

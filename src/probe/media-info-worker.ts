import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { parentPort, workerData } from "node:worker_threads";
import mediaInfoFactory from "mediainfo.js";

const { path, wasmPath }: { path: string; wasmPath: string } = workerData;

const file = openSync(path, "r");
try {
  const mediaInfo = await mediaInfoFactory({ format: "object", locateFile: () => wasmPath });
  const record = await mediaInfo.analyzeData(fstatSync(file).size, (size, offset) => {
    const bytes = new Uint8Array(size);
    return bytes.subarray(0, readSync(file, bytes, 0, size, offset));
  });
  parentPort?.postMessage(record.media?.track ?? []);
} finally {
  closeSync(file);
}

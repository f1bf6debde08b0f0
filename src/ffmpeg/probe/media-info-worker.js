// A thread runs this text, so that it needs no file beside a bundled app. It can import only the runtime's modules.
const { closeSync, fstatSync, openSync, readSync } = process.getBuiltinModule("node:fs");
const { parentPort, workerData } = process.getBuiltinModule("node:worker_threads");

/** @type {{ script: string, wasm: Uint8Array<ArrayBuffer> }} */
const { script, wasm } = workerData;
// The library's build for browsers is one file. It would fetch its WebAssembly, and is handed it instead.
WebAssembly.instantiateStreaming = (_response, imports) => WebAssembly.instantiate(wasm, imports);
const browser = { exports: {}, module: {}, fetch() {}, location: { href: "about:blank" } };
/** @type {typeof import("mediainfo.js")} */
const library = new Function(...Object.keys(browser), `${script}\nreturn exports;`)(...Object.values(browser));
const loading = library.mediaInfoFactory({ format: "object", locateFile: (name) => name });

/** @param {string} path */
async function tracksOf(path) {
  const mediaInfo = await loading;
  const file = openSync(path, "r");
  try {
    const record = await mediaInfo.analyzeData(fstatSync(file).size, (size, offset) => {
      const bytes = new Uint8Array(size);
      return bytes.subarray(0, readSync(file, bytes, 0, size, offset));
    });
    return record.media?.track ?? [];
  } finally {
    closeSync(file);
  }
}

parentPort?.on("message", async (path) => parentPort?.postMessage(await tracksOf(path).catch(String)));

/**
 * Code that plays the zip of an encrypted job, or its copy at a destination, in a page beside the manifests.
 * @param {import("../../jobs/job-view.ts").JobView} job
 */
export function copyExamples({ copyKeys, keyToken, license, hls, dash }) {
  if (!copyKeys) return [];
  const bearer = copyKeys.needsToken && JSON.stringify(`Bearer ${keyToken}`);
  const licenseUrl = JSON.stringify(`${copyKeys.url}license`);
  /** @param {string} address */
  const fileOf = (address) => JSON.stringify(address.split("/").at(-1));
  const hlsJs = hls && [
    "const hls = new Hls({",
    license && `  emeEnabled: true,\n  drmSystems: { "org.w3.clearkey": { licenseUrl: ${licenseUrl} } },`,
    bearer && `  ${license ? "licenseXhrSetup" : "xhrSetup"}(xhr, url) {`,
    // The token must not go to the host of the segments.
    bearer && !license && `    if (!url.startsWith(${JSON.stringify(copyKeys.url)})) return;`,
    bearer &&
      `    xhr.open("${license ? "POST" : "GET"}", url);\n    xhr.setRequestHeader("Authorization", ${bearer});\n  },`,
    "});",
    `hls.loadSource(${fileOf(hls)});`,
    'hls.attachMedia(document.querySelector("video"));',
  ];
  const dashJs = dash && [
    "const player = dashjs.MediaPlayer().create();",
    bearer &&
      `player.registerLicenseRequestFilter(async (request) => {\n  request.headers.Authorization = ${bearer};\n});`,
    `player.initialize(document.querySelector("video"), ${fileOf(dash)}, false);`,
  ];
  return Object.entries({ "hls.js": hlsJs, "dash.js": dashJs }).flatMap(([player, lines]) =>
    lines ? [{ player, code: lines.filter(Boolean).join("\n") }] : [],
  );
}

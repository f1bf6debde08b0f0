import { Parser } from "m3u8-parser";
import { hlsPlaylists } from "../../../src/packager/manifests/hls/hls.ts";

function parse(text) {
  const parser = new Parser();
  parser.push(text);
  parser.end();
  return parser.manifest;
}

const unversioned = (text) => text.replace(/\/[\da-f]{10}(?=(-iframes)?\.m3u8)/g, "/v1");

/** The playlists as text and parsed, with `v1` in place of the version in their names. */
export function playlistsOf(presentation, settings) {
  const { master, media } = hlsPlaylists(presentation, { hlsName: "master.m3u8", iframePlaylists: true, ...settings });
  const texts = Object.fromEntries(media.map(({ path, text }) => [unversioned(path), text()]));
  const text = unversioned(master());
  return { text, master: parse(text), texts, list: (id, suffix = "") => parse(texts[`${id}/v1${suffix}.m3u8`]) };
}

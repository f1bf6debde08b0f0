// These files run in the browser as one script, after Shaka Player. page.ts joins them and drops their imports.

/** @typedef {typeof import("shaka-player/dist/shaka-player.ui.js").default} Shaka */
/** @typedef {InstanceType<Shaka["Player"]>} Engine */
/** @typedef {InstanceType<Shaka["util"]["Error"]>} Fault */

/** @type {Shaka} */
export const shaka = Reflect.get(globalThis, "shaka");
export const { RequestType } = shaka.net.NetworkingEngine;
export const { Category, Code, Severity } = shaka.util.Error;

/** @param {string} address */
export function absolute(address) {
  return new URL(address, document.baseURI).href;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 */
export function make(tag, properties) {
  return Object.assign(document.createElement(tag), properties);
}

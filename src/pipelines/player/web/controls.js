import { shaka } from "./library.js";

/** @import { Engine } from "./library.js" */

const CONTROLS = {
  controlPanelElements: ["play_pause", "mute_volume", "time_and_duration", "spacer", "overflow_menu", "fullscreen"],
  topControlPanelElements: [],
  overflowMenuButtons: ["quality", "language", "captions", "chapter", "playback_rate", "picture_in_picture"],
  trackLabelFormat: shaka.ui.Overlay.TrackLabelFormat.LABEL_OR_LANGUAGE,
  textTrackLabelFormat: shaka.ui.Overlay.TrackLabelFormat.LABEL_OR_LANGUAGE,
  customTrackLabel: rungLabel,
  customContextMenu: false,
  seekBarColors: { played: "#ff8a4c", chapters: "#000" },
};

/**
 * Adds Shaka's controls to `screen`, and corrects what they get wrong.
 * @param {Engine} engine
 * @param {HTMLElement} screen
 * @param {HTMLVideoElement} video
 */
export function addControls(engine, screen, video) {
  const overlay = new shaka.ui.Overlay(engine, screen, video);
  overlay.configure(CONTROLS);
  const controls = overlay.getControls();
  // A microtask runs after Shaka's own listeners have written their text.
  controls?.addEventListener("timeandseekrangeupdated", () => queueMicrotask(() => roundLength(engine, screen)));
  controls?.addEventListener("resolutionselectionupdated", () => queueMicrotask(() => nameAutoRung(engine, screen)));
  keepFocusInMenus(screen);
  return overlay;
}

/**
 * Shaka names a wide rung by the height that it would have at 16:9. The package names it by its shorter side.
 * @param {string} label
 * @param {{ width?: number | null, height?: number | null }} track
 * @param {string} type
 */
function rungLabel(label, { width, height }, type) {
  return type === "video" && width && height ? label.replace(/^\d+/, String(Math.min(width, height))) : label;
}

/**
 * @param {Engine} engine
 * @param {HTMLElement} screen
 */
function nameAutoRung(engine, screen) {
  const label = screen.querySelector(".shaka-current-auto-quality");
  const track = engine.getVideoTracks().find(({ active }) => active);
  if (label && track) label.textContent = rungLabel(label.textContent ?? "", track, "video");
}

/**
 * Shaka rounds the length down, and one track of an 8 s clip usually ends a few milliseconds early.
 * @param {Engine} engine
 * @param {HTMLElement} screen
 */
function roundLength(engine, screen) {
  const label = screen.querySelector(".shaka-current-time");
  const [position = "", length] = label?.textContent?.split(" / ") ?? [];
  if (!label || !length) return;
  const { start, end } = engine.seekRange();
  const seconds = Math.round(end - start);
  const parts = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60].slice(seconds < 3600 ? 1 : 0);
  const rounded = parts.map((part, index) => String(part).padStart(index > 0 ? 2 : 1, "0")).join(":");
  label.textContent = `${engine.isEnded() && !position.startsWith("-") ? rounded : position} / ${rounded}`;
}

/**
 * Makes the menus work as the ARIA menu pattern says: arrows move, and the focus returns to what opened a menu.
 * @param {HTMLElement} screen
 */
function keepFocusInMenus(screen) {
  /** @param {string} selector */
  const shown = (selector) =>
    [...screen.querySelectorAll(selector)].flatMap((item) =>
      item instanceof HTMLElement && item.offsetParent ? [item] : [],
    );
  const gear = () => shown(".shaka-overflow-menu-button")[0];
  /** @type {HTMLElement | undefined} */
  let opener;

  /** @param {MouseEvent} event */
  const onClick = ({ target }) => {
    const item = target instanceof Element ? target.closest(".shaka-overflow-menu button") : null;
    if (!(item instanceof HTMLElement)) return;
    const isChoice = Boolean(item.closest(".shaka-sub-menu"));
    if (!isChoice) opener = item;
    // Shaka hides or replaces the item that has the focus.
    setTimeout(() => {
      if (isChoice) (opener?.offsetParent ? opener : gear())?.focus();
      else if (!shown(":focus")[0]) (shown(".shaka-overflow-menu button")[0] ?? gear())?.focus();
    });
  };

  /** @param {KeyboardEvent} event */
  const onKey = (event) => {
    const items = shown(".shaka-overflow-menu button");
    if (items.length === 0) return;
    if (event.key === "Escape") return gear()?.focus();
    const at = items.findIndex((item) => item.matches(":focus"));
    const to = { ArrowDown: (at + 1) % items.length, ArrowUp: Math.max(at, 0) - 1, Home: 0, End: -1 }[event.key];
    if (to !== undefined) items.at(to)?.focus();
    else if (event.key === "ArrowLeft") shown(".shaka-back-to-overflow-button")[0]?.click();
    else if (event.key === "ArrowRight" && !items[at]?.closest(".shaka-sub-menu")) items[at]?.click();
    else return;
    // Otherwise the key would also seek, or scroll the page.
    event.preventDefault();
    event.stopPropagation();
  };
  screen.addEventListener("click", onClick, { capture: true });
  screen.addEventListener("keydown", onKey, { capture: true });
}

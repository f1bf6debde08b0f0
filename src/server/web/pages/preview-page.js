import { byId, find, progressText } from "../dom.js";
import { Player } from "../player/player.js";

const POLL_MS = 300;
/** @type {Player | undefined} */
let player;

async function refresh() {
  const status = await fetch("status.json").then(
    (response) => response.json(),
    () => ({ error: "The preview has stopped." }),
  );
  byId("fault").textContent = status.error ?? "";
  byId("packaging").hidden = status.isFinished || Boolean(status.error);
  if (status.error) return;
  document.title = `${status.name} - Reelpack`;
  byId("name").textContent = status.name;
  find("#progress", HTMLProgressElement).value = status.progress;
  byId("progress-text").textContent = `Packaging: ${progressText(status)}`;
  const source = { ...status, keyAdvice: "Give the right one with --key-file." };
  if (status.hls || status.dash) player ??= new Player(byId("player"), source);
  player?.update(source);
  if (!status.isFinished) setTimeout(refresh, POLL_MS);
}

refresh();

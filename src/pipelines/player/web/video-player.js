import { useClearKey } from "./clear-key.js";
import { addControls } from "./controls.js";
import { absolute, Category, Code, make, RequestType, Severity, shaka } from "./library.js";

/** @import { PlayerSource } from "../page.ts" */
/** @import { Fault } from "./library.js" */

/** Shaka tries some failures again by itself, and gets this long before the viewer is told. */
const GRACE_MS = 3000;
const RETRY_SECONDS = 2;
const KEY_ADVICE = "Its owner must serve the right key at the address that was given as --key-url or --license-url.";

/**
 * Plays one package in `root`, with Shaka Player and its controls. Before it tells the viewer of a failure it fires
 * `fault`, which a page may cancel to show its own words.
 */
export class VideoPlayer extends EventTarget {
  video = make("video", { playsInline: true });
  engine = new shaka.Player();
  /** This settles once the package has loaded, or has failed to, and says which. */
  loaded;
  #screen = make("div", { className: "screen" });
  #art = make("img", { className: "art", alt: "" });
  #message = make("p", { className: "fault", role: "alert" });
  #retry = make("button", { type: "button", textContent: "Retry", hidden: true, onclick: () => this.reload() });
  #controls;
  #source;
  #isEncrypted = false;
  #isClosed = false;
  /** @type {Fault | undefined} The last failure, which explains a later stop: Shaka gives up while the buffer still plays. */
  #fault;
  #isFaultShown = false;

  /**
   * @param {HTMLElement} root
   * @param {PlayerSource} source
   */
  constructor(root, source) {
    super();
    this.#source = source;
    const banner = make("div", { className: "banner" });
    banner.append(this.#message, this.#retry);
    this.#screen.append(this.video, this.#art, make("b", { className: "title", textContent: source.title ?? "Audio" }));
    root.replaceChildren(this.#screen, banner);
    this.#showPoster();
    this.#controls = addControls(this.engine, this.#screen, this.video);
    if (!source.isFinished) {
      // A segment that is not encoded yet is answered when it is, and the lowest rung is ready soonest.
      const retryParameters = { timeout: 300_000, connectionTimeout: 0, stallTimeout: 0 };
      const abr = { useNetworkInformation: false, defaultBandwidthEstimate: 1 };
      this.engine.configure({ manifest: { retryParameters }, streaming: { retryParameters }, abr });
    }
    this.#retryLostConnections();
    useClearKey(this.engine, source);
    this.#watch();
    this.loaded = this.#load();
  }

  /**
   * Adds what only a finished package has, without disturbing playback.
   * @param {PlayerSource} source
   */
  async addExtras(source) {
    this.#source = source;
    this.#showPoster();
    if (!(await this.loaded)) return;
    const { thumbnails, chapters } = source;
    const lacksThumbnails = this.engine.getImageTracks().length === 0;
    const lacksChapters = this.engine.getChaptersTracks().length === 0;
    // The video plays without them, so a failure here is not reported.
    await Promise.allSettled([
      thumbnails && lacksThumbnails && this.engine.addThumbnailsTrack(absolute(thumbnails), "text/vtt"),
      chapters && lacksChapters && this.engine.addChaptersTrack(absolute(chapters), "und", "text/vtt"),
    ]);
  }

  /** Loads the package again, and plays on from where it stopped. */
  async reload() {
    const seconds = this.engine.isLive() ? undefined : this.video.currentTime || undefined;
    this.showMessage("");
    this.#fault = undefined;
    this.loaded = this.#load(seconds);
    if (await this.loaded) this.video.play().catch(() => {});
    await this.addExtras(this.#source);
  }

  /** @param {string} text Empty text removes the banner. */
  showMessage(text) {
    this.#message.textContent = text;
    this.#retry.hidden = true;
    this.#isFaultShown = false;
  }

  close() {
    this.#isClosed = true;
    this.#controls.destroy();
  }

  #showPoster() {
    const { poster } = this.#source;
    if (poster) this.video.poster = this.#art.src = poster;
  }

  /** @param {number} [startSeconds] */
  async #load(startSeconds) {
    const { hls, dash } = this.#source;
    try {
      await this.engine.attach(this.video);
      await this.engine.load(absolute(hls ?? dash ?? ""), startSeconds);
    } catch (error) {
      this.#report(/** @type {Fault} */ (error));
      return false;
    }
    // Browsers let a video start without a click only if it is muted.
    if (this.engine.isLive()) {
      this.video.muted = true;
      this.video.play().catch(() => {});
    } else if (hls) this.#bufferAgainForSubtitles();
    return true;
  }

  /** Shaka gives up on a finished package after a few seconds without a network. */
  #retryLostConnections() {
    const { failureCallback: retryLive } = this.engine.getConfiguration().streaming;
    /** @param {Fault} fault */
    const failureCallback = (fault) => {
      if (this.engine.isDynamic()) retryLive(fault);
      else if ([Code.HTTP_ERROR, Code.TIMEOUT].includes(fault.code)) this.engine.retryStreaming(RETRY_SECONDS);
    };
    this.engine.configure({ streaming: { failureCallback } });
  }

  #watch() {
    const { engine, video } = this;
    engine.addEventListener("trackschanged", () => {
      const { width, height } = engine.getVideoTracks()[0] ?? {};
      if (width && height) this.#screen.style.setProperty("--shape", String(width / height));
      this.#screen.classList.toggle("audio", engine.isAudioOnly());
    });
    engine.getNetworkingEngine()?.registerResponseFilter((type, { data }) => {
      if (type !== RequestType.MANIFEST || this.#isEncrypted) return;
      this.#isEncrypted = /^#EXT-X-KEY:(?!METHOD=NONE)|<ContentProtection/m.test(shaka.util.StringUtils.fromUTF8(data));
    });

    /** @type {ReturnType<typeof setTimeout> | undefined} */
    let grace;
    // A failure matters to the viewer only once it has stopped playback.
    const reportIfStopped = () => {
      const isStopped = video.error || (video.readyState < video.HAVE_FUTURE_DATA && !video.ended);
      if (this.#fault && isStopped) this.#report(this.#fault);
    };
    const reportSoon = () => {
      grace ??= setTimeout(() => {
        grace = undefined;
        reportIfStopped();
      }, GRACE_MS);
    };
    /** @param {Fault} fault */
    const note = (fault) => {
      this.#fault = fault;
      if (fault.severity === Severity.RECOVERABLE || fault.category === Category.NETWORK) reportSoon();
      else reportIfStopped();
    };
    engine.addEventListener("error", (event) => note(Reflect.get(event, "detail")));
    engine.addEventListener("downloadfailed", (event) => {
      const isMedia = Reflect.get(event, "requestType") === RequestType.SEGMENT && !Reflect.get(event, "aborted");
      if (isMedia) note(new shaka.util.Error(Severity.RECOVERABLE, Category.NETWORK, Code.HTTP_ERROR));
    });
    video.addEventListener("waitingforkey", () =>
      note(new shaka.util.Error(Severity.RECOVERABLE, Category.DRM, Code.NO_LICENSE_SERVER_GIVEN)),
    );
    video.addEventListener("waiting", reportSoon);
    for (const name of ["canplay", "playing"]) {
      video.addEventListener(name, () => {
        clearTimeout(grace);
        grace = undefined;
        if (this.#fault?.category === Category.DRM) this.#fault = undefined;
        if (this.#isFaultShown) this.showMessage("");
      });
    }
  }

  /**
   * In HLS, Shaka holds cues back until it next appends video, from which it learns their offset. It may have
   * buffered all the video already, so the first choice of subtitles makes it buffer again.
   */
  #bufferAgainForSubtitles() {
    const onChange = () => {
      const playing = this.engine.getVariantTracks().find(({ active }) => active);
      if (!playing || !this.engine.getTextTracks().some(({ active }) => active)) return;
      this.engine.removeEventListener("textchanged", onChange);
      this.engine.selectVariantTrack(playing, true);
    };
    this.engine.addEventListener("textchanged", onChange);
  }

  /** @param {Fault} fault */
  #report(fault) {
    if (this.#isClosed || fault.code === Code.LOAD_INTERRUPTED) return;
    if (!this.dispatchEvent(new CustomEvent("fault", { detail: fault, cancelable: true }))) return;
    this.#message.textContent = this.#describe(fault);
    this.#retry.hidden = false;
    this.#isFaultShown = true;
  }

  /** @param {Fault} fault */
  #describe({ code, category, data, message }) {
    if (location.protocol === "file:") return "Browsers do not stream from a file. Open this page from a web server.";
    const isKeyRequest = [RequestType.KEY, RequestType.LICENSE].some((type) => data?.includes(type));
    const isUnfetched = category === Category.NETWORK && code !== Code.REQUEST_FILTER_ERROR;
    if (isUnfetched && !isKeyRequest) return "The video could not be fetched. It may have been moved or have expired.";
    if (this.#isEncrypted && !isSecureContext) return "Browsers decrypt this only on HTTPS or localhost.";
    if (code === Code.CONTENT_UNSUPPORTED_BY_BROWSER) return "This browser cannot decode the package's codecs.";
    // A wrong key gives bytes that fail to parse or to decode, under many codes.
    if (this.#isEncrypted)
      return `This is encrypted, and its key is missing or wrong. ${this.#source.keyAdvice ?? KEY_ADVICE}`;
    return `Playback failed: ${Object.entries(Code).find(([, value]) => value === code)?.[0] ?? message}`;
  }
}

shaka.polyfill.installAll();

// A page that holds nothing but the player names its package in this attribute.
if (document.body.dataset.source) {
  const source = JSON.parse(document.body.dataset.source);
  new VideoPlayer(document.body, source).addExtras(source);
}

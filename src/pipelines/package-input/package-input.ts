// The one way in which commands take a package as an input. Tools get local, clear files, and never see the packager.
export { type OpenedPackage, openPackage } from "../../packager/packager.ts";
export { isPackage } from "../../storage/records/locate-package.ts";
export { packageAsFile } from "./as-file.ts";
export { inheritEncryption } from "./inherit-encryption.ts";
export { type SavedPeriod, type SavedTrack, saveTracks } from "./save-tracks.ts";

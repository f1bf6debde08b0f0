import type { CopyContext } from "../../ffmpeg/copy/copy.ts";
import type { PipelineContext, Tools } from "../context.ts";

export interface RepackageContext extends PipelineContext, CopyContext {
  tools(): Promise<Tools>;
  /** It gives nothing until a step has asked for ffmpeg. */
  usedTools(): Promise<Tools> | undefined;
}

/** ffmpeg is looked for only when a step asks for it. */
export function repackageContext(context: PipelineContext): RepackageContext {
  const { settings, signal, work } = context;
  let tools: Promise<Tools> | undefined;
  const find = async (): Promise<Tools> => {
    const { findFfmpeg } = await import("../../ffmpeg/find.ts");
    return { ffmpeg: await findFfmpeg(settings.ffmpeg), signal, logger: settings.logger };
  };
  return { ...context, folder: work.tempFolder, tools: () => (tools ??= find()), usedTools: () => tools };
}

/** A mark stands on a block, so a text is cut into blocks where the parts that other calls share end. */
import type { BetaTextBlockParam } from "@anthropic-ai/sdk/resources/beta/messages/messages";

export const CACHE_MARK = { cache_control: { type: "ephemeral" } } as const;

export function markedBlocks(text: string, ends: number[]): BetaTextBlockParam[] {
  const blocks: BetaTextBlockParam[] = [];
  let from = 0;
  for (const end of ends) {
    // The API refuses a block that holds only white space.
    const to = text.slice(end).trim() === "" ? text.length : end;
    if (text.slice(from, to).trim() === "") continue;
    blocks.push({ type: "text", text: text.slice(from, to), ...CACHE_MARK });
    from = to;
  }
  return from < text.length ? [...blocks, { type: "text", text: text.slice(from) }] : blocks;
}

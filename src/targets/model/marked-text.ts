/** A cache mark stands on a block, so a text is cut into blocks where the parts that other calls share end. */

export function markedBlocks<Type extends string, Mark extends object>(
  text: string,
  ends: number[],
  type: Type,
  mark: Mark,
): ({ type: Type; text: string } & Partial<Mark>)[] {
  const plain: Partial<Mark> = {};
  const blocks: ({ type: Type; text: string } & Partial<Mark>)[] = [];
  let from = 0;
  for (const end of ends) {
    // Anthropic refuses a block that holds only white space.
    const to = text.slice(end).trim() === "" ? text.length : end;
    if (text.slice(from, to).trim() === "") continue;
    blocks.push({ type, text: text.slice(from, to), ...mark });
    from = to;
  }
  return from < text.length ? [...blocks, { type, text: text.slice(from), ...plain }] : blocks;
}

export const CACHE_CONTROL = { cache_control: { type: "ephemeral" } } as const;
export const BREAKPOINT = { prompt_cache_breakpoint: { mode: "explicit" } } as const;

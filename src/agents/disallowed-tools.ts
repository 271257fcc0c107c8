import type { ToolSource } from "../tools/source.js";

/** An agent's `disallowedTools`. A name is a tool's, a whole source's, or `mcp__server__tool` as editors write it. */
export class DisallowedTools {
  private readonly names: Set<string>;

  constructor(written: string[] = []) {
    this.names = new Set(written.map((name) => name.toLowerCase().replace(/^mcp__|__\*$/g, "")));
  }

  has(name: string): boolean {
    return this.names.has(name.toLowerCase());
  }

  /** A server or a toolkit says which tools it has only once it is open. */
  withheldFrom(source: ToolSource, sourceName: string): ToolSource {
    if (this.names.size === 0) return source;
    const open: ToolSource["open"] = async (use) => {
      const toolset = await source.open(use);
      const tools = toolset.tools?.filter(({ name }) => !this.has(name) && !this.has(`${sourceName}__${name}`));
      return { ...toolset, tools };
    };
    return { ...source, open };
  }
}

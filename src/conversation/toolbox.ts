import { UserError } from "../core/errors.js";
import type { HostedTool } from "../core/hosted.js";
import { canonical, isJsonObject, type Json, rounded } from "../core/json.js";
import type { Masker } from "../core/mask.js";
import type { ToolCall, ToolDefinition, ToolMessage } from "../core/model.js";
import { issueLine } from "../formats/json-schema/wording.js";
import {
  type Navigation,
  type Retrieval,
  type Tool,
  ToolError,
  type ToolSource,
  type Toolset,
  type ToolUse,
  type WorkspaceState,
} from "../tools/source.js";
import { LOOP, NO_PARAMETERS } from "../tools/wording.js";

/** A call that the model asked for, with what came of it. Both are null for one that was not run. */
export interface ToolCallResult {
  name: string;
  arguments: Json;
  result: Json;
  error: string | null;
}

/** A fixed outcome in place of a tool's own. */
export type ToolOverride = { returns?: Json; throws?: string };

/** The tools of one conversation. */
export class Toolbox {
  readonly hosted: HostedTool[] = [];
  readonly definitions: ToolDefinition[] = [];
  readonly workspace: WorkspaceState | undefined;
  private readonly tools = new Map<string, Tool>();

  constructor(
    private readonly toolsets: Toolset[],
    private readonly overrides: ReadonlyMap<string, ToolOverride> = new Map(),
  ) {
    for (const { hosted, tools = [], workspace } of toolsets) {
      if (hosted) this.hosted.push(hosted);
      this.workspace ??= workspace;
      for (const tool of tools) this.add(tool);
    }
    // An outcome for a name that no source gives is a fixed tool in its own right.
    for (const name of [...overrides.keys()].sort())
      if (!this.tools.has(name)) this.add({ name, description: "", parameters: NO_PARAMETERS, run: () => null });
  }

  private add(tool: Tool): void {
    const { name, description, parameters } = tool;
    if (this.tools.has(name))
      throw new UserError({ what: `Two tools are named "${name}".`, next: "Rename one, or leave it out." });
    this.tools.set(name, tool);
    this.definitions.push({ name, description, parameters });
  }

  static async open(
    sources: ToolSource[],
    use: ToolUse,
    overrides?: ReadonlyMap<string, ToolOverride>,
  ): Promise<Toolbox> {
    const toolsets: Toolset[] = [];
    for (const source of sources) toolsets.push(await source.open(use));
    return new Toolbox(toolsets, overrides);
  }

  get instructions(): string[] {
    return this.toolsets.flatMap(({ instructions }) => instructions ?? []);
  }

  get skills(): string[] {
    return this.toolsets.flatMap(({ skills }) => skills ?? []);
  }

  get navigations(): Navigation[] {
    return this.toolsets.flatMap(({ navigations }) => navigations ?? []);
  }

  get routes(): Record<string, string[]> {
    return Object.assign({}, ...this.toolsets.map(({ routes }) => routes));
  }

  get collections(): string[] {
    return this.toolsets.flatMap(({ collections }) => collections ?? []);
  }

  get missingVariable(): string | undefined {
    return this.toolsets.find(({ missingVariable }) => missingVariable)?.missingVariable;
  }

  async retrieve(question: string): Promise<Retrieval[]> {
    const found: Retrieval[] = [];
    for (const { retrieve } of this.toolsets) if (retrieve) found.push(await retrieve(question));
    return found;
  }

  countRows(collection: string, filter: Json | undefined): Promise<number> | undefined {
    return this.toolsets.find(({ collections }) => collections?.includes(collection))?.countRows?.(collection, filter);
  }

  private async outcome({ name, arguments: args }: ToolCall): Promise<Json> {
    const tool = this.tools.get(name);
    if (tool === undefined) throw new ToolError(LOOP.unknownTool(name, [...this.tools.keys()]));
    if (!isJsonObject(args)) throw new ToolError(LOOP.notAnObject);
    const issues = (await tool.validate?.(args)) ?? [];
    if (issues.length > 0) throw new ToolError(LOOP.invalidArguments(issues.map(issueLine)));
    const override = this.overrides.get(name);
    if (override?.throws !== undefined) throw new ToolError(override.throws);
    return override ? (override.returns ?? null) : tool.run(args);
  }

  async run(call: ToolCall): Promise<ToolCallResult> {
    const asked = { name: call.name, arguments: call.arguments };
    try {
      return { ...asked, result: await this.outcome(call), error: null };
    } catch (error) {
      if (!(error instanceof ToolError)) throw error;
      return { ...asked, result: null, error: error.message };
    }
  }

  close(): void {
    for (const toolset of this.toolsets) toolset.close?.();
  }
}

export const NO_TOOLS = new Toolbox([]);

// Sorted keys, so that their order in a config or a tool's code never reaches a snapshot key.
const resultText = (result: Json): string => (typeof result === "string" ? result : canonical(result));

/** A tool's outcome enters here: masked, and as the message that the model gets. */
export function admit(call: ToolCall, ran: ToolCallResult, masker: Masker): [ToolCallResult, ToolMessage] {
  const outcome = { ...ran, result: masker.data(ran.result), error: ran.error && masker.text(ran.error) };
  const text = outcome.error ?? resultText(outcome.result);
  const former = resultText(masker.asFormerly(ran.error ?? rounded(ran.result)));
  const formerText = former === text ? undefined : former;
  return [outcome, { role: "tool", callId: call.id, name: call.name, text, isError: ran.error !== null, formerText }];
}

export const notRunMessage = ({ id, name }: ToolCall): ToolMessage => ({
  role: "tool",
  callId: id,
  name,
  text: LOOP.notRun,
  isError: true,
});

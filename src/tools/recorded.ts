import { UserError } from "../core/errors.js";
import { canonical, type Json, type JsonObject, parseJson, toJson } from "../core/json.js";
import { json, struct } from "../formats/shape.js";
import { lines } from "../formats/stored-reply.js";
import type { Marks } from "../recording/index.js";
import { filesMatching, storedText } from "../recording/index.js";
import { type SourceContext, type Tool, ToolError, type ToolUse } from "./source.js";

const outcomeShape = struct({}, { text: lines, json, error: lines });

interface Replayed {
  name: string;
  /** The module that it comes from. */
  home: string | undefined;
  /** Runs it for real, and tells whether it gave what was recorded. */
  repeat(): Promise<boolean>;
}

/** Tools may share state. So before one runs for real, those that were only replayed in its conversation run too. */
interface State {
  replayed: Replayed[];
  hasRun: boolean;
}

const states = new WeakMap<ToolUse, State>();

function stateOf(use: ToolUse): State {
  const state = states.get(use) ?? { replayed: [], hasRun: false };
  states.set(use, state);
  return state;
}

async function rebuild(state: State, before: string, isDue: (call: Replayed) => boolean): Promise<void> {
  for (const call of state.replayed.filter(isDue)) {
    state.replayed = state.replayed.filter((each) => each !== call);
    if (await call.repeat()) continue;
    throw new UserError({
      what: `"${before}" has to run, but the earlier call of "${call.name}" no longer gives what was recorded, so the state that it left cannot be rebuilt.`,
      next: "Record the whole case again, with llmtest record --force.",
    });
  }
}

async function outcomeOf(tool: Tool, args: JsonObject): Promise<JsonObject> {
  try {
    const result = toJson(await tool.run(args));
    return typeof result === "string" ? { text: result } : { json: result };
  } catch (error) {
    if (!(error instanceof ToolError)) throw error;
    return { error: error.message };
  }
}

export function sourcesOf(globs: string[] | undefined, { name, place, uses }: SourceContext): string[] {
  const files = filesMatching(place.resolve("."), globs ?? [], `the tool "${name}"`);
  for (const file of files) uses(file);
  return files;
}

export interface RecordedSettings {
  missingVariable?: string;
  /** The files that decide its results. */
  sources?: string[];
  marks?: Marks;
  home?: string;
  /** Stands for the settings that decide its results. */
  setup?: string;
}

/** A tool whose results, and whose own errors, are snapshotted. */
export function recorded(tool: Tool, use: ToolUse, settings: RecordedSettings): Tool {
  const { missingVariable, sources, marks, home, setup } = settings;
  const { recorder, client } = use;
  const { name } = tool;
  const state = stateOf(use);
  const masked = (outcome: unknown): string => canonical(recorder.gateway.settings.masker.json(toJson(outcome)));
  return {
    ...tool,
    async run(args): Promise<Json> {
      const outcome = await recorder.toolWork(
        "tool",
        { name, arguments: args, setup },
        {
          ...{ client, missingVariable, sources, marks, isForced: state.hasRun },
          async make() {
            await rebuild(state, name, () => true);
            state.hasRun = true;
            return outcomeOf(tool, args);
          },
          read(stored, isLive) {
            const read = outcomeShape.parse(stored);
            const repeat = async (): Promise<boolean> => masked(await outcomeOf(tool, args)) === masked(read);
            if (!isLive) state.replayed.push({ name, home, repeat });
            return read;
          },
        },
      );
      if (outcome.error !== undefined) throw new ToolError(outcome.error);
      return outcome.text ?? outcome.json ?? null;
    },
  };
}

/** For a tool that runs each time. A dry run, `show`, `list` and `prune` start none, and take it to give what it gave when it was recorded. */
export function unlessOnlyLooking(tool: Tool, { recorder }: ToolUse): Tool {
  if (!recorder.cassette.purpose.startsNoTools) return tool;
  const given = new Set<JsonObject>();
  return {
    ...tool,
    run() {
      const message = recorder.storedToolMessages().find((each) => each.name === tool.name && !given.has(each)) ?? {};
      given.add(message);
      const { text, isError } = message;
      if (isError) throw new ToolError(storedText(text));
      // The message is all that is stored, and checks may look into the value that it spells.
      const said = storedText(text);
      const value = parseJson(said);
      return value !== undefined && typeof value !== "string" && canonical(value) === said ? value : said;
    },
  };
}

/** A tool that runs each time. Where its result could be recorded, it must not see half the state of its module. */
export function unrecorded(tool: Tool, use: ToolUse, home: string): Tool {
  const { recorder, client } = use;
  const mayRecord = recorder.cassette.policy.answers !== "replay" && !recorder.gateway.missingVariable(client);
  return {
    ...tool,
    async run(args) {
      if (mayRecord) await rebuild(stateOf(use), tool.name, (call) => call.home === home);
      return tool.run(args);
    },
  };
}

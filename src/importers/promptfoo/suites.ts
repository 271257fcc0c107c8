/** Puts cases into as few suites as say the same: providers become `models`, and on request prompts become `variants`. */
import { asObject, asText, canonical, type JsonObject, stringifyJson } from "../../core/json.js";
import { remembered } from "../../core/remembered.js";
import type { Converted } from "./cases.js";
import { BRIDGE } from "./code.js";
import type { Prompt } from "./prompts.js";
import { type Source, unique } from "./source.js";

export type Case = Pick<Converted, "written" | "reasons">;

/** The cases of one prompt on one provider. */
export interface Cell extends Pick<Converted, "target" | "asking"> {
  prompt: Prompt;
  cases: Case[];
}

export interface Suite {
  name: string;
  settings: JsonObject;
  cases: Case[];
  /** How many models and variants run each case. */
  width: number;
}

export const FUNCTIONS = "prompt-functions.mjs";

function grouped<T>(items: T[], keyOf: (item: T) => unknown): [T, ...T[]][] {
  const groups = new Map<string, [T, ...T[]]>();
  for (const item of items) {
    const key = canonical(keyOf(item));
    if (groups.has(key)) groups.get(key)?.push(item);
    else groups.set(key, [item]);
  }
  return [...groups.values()];
}

export class Suites {
  private readonly functions = new Map<string, string>();

  constructor(private readonly source: Source) {}

  /** Empty where no prompt is a function. */
  get functionsText(): string {
    const lines = [...this.functions].map(
      ([settings, name]) => `export const ${name} = promptFunction(${settings});\n`,
    );
    return lines.length === 0 ? "" : [`import { promptFunction } from "./${BRIDGE}";\n`, ...lines].join("\n");
  }

  private askingOf({ asking, prompt }: Cell): JsonObject {
    const { source, functions } = this;
    if (asking === undefined) return { prompt: "This prompt was not carried over." };
    if (asking.code) {
      const name = remembered(functions, stringifyJson(asking.code, 2), () => `prompt${functions.size + 1}`);
      return { promptFrom: `./${FUNCTIONS}#${name}` };
    }
    if (prompt.file === undefined) return asking;
    const bare = (text: string): string => text.replace(/\{\{\s*(\w+)\s*\}\}/g, "{{$1}}");
    if (bare(asText(asking.prompt)) === bare(asText(prompt.template)))
      return { promptFile: source.fromSuites(prompt.file) };
    source.copied.add(prompt.file);
    return asking;
  }

  /** A suite's name decides where its snapshots lie, so the same config must keep giving the same names. */
  of(cells: Cell[], asVariants: boolean): Suite[] {
    const rows = grouped(cells, ({ prompt, asking, target, cases }) => [
      prompt.name,
      asking,
      !target,
      target?.suite,
      cases,
    ]);
    const drafts = rows.map((row) => {
      const models = [...new Set(row.flatMap(({ target }) => target?.model ?? []))];
      if (models.length < row.length && models.length > 0)
        this.source.notes.add("A provider that is listed twice runs once.");
      const settings = { ...(models.length > 1 ? { models } : { model: models[0] }), ...row[0].target?.suite };
      return { ...row[0], settings, width: Math.max(1, models.length), asked: this.askingOf(row[0]) };
    });
    // A variant cannot replace `messages`, or a prompt that a case has for itself.
    const families = grouped(drafts, ({ prompt, asking, settings, cases }) => {
      const standsAlone =
        !asVariants || !asking || asking.messages || cases.some(({ written }) => written.prompt ?? written.messages);
      return [standsAlone ? prompt.name : null, settings, cases];
    });
    const names = new Set<string>();
    const subjectOf = (family: typeof drafts): Prompt | undefined =>
      family.length > 1 ? undefined : family[0]?.prompt;
    return families.map((family) => {
      const [{ settings, asked, cases, width, target }] = family;
      const stem = subjectOf(family)?.stem ?? "prompts";
      const isShared = families.some((other) => other !== family && subjectOf(other) === subjectOf(family));
      const name = unique(isShared ? `${stem}-${target?.name ?? "unsupported"}` : stem, (taken) => names.has(taken));
      names.add(name);
      const variants = Object.fromEntries(family.map((draft) => [draft.prompt.name, draft.asked]));
      const samples =
        asObject(this.source.config.evaluateOptions).repeat ?? asObject(this.source.config.commandLineOptions).repeat;
      return {
        name,
        settings: { ...settings, samples, ...(family.length > 1 ? { variants } : asked) },
        cases,
        width: width * family.length,
      };
    });
  }
}

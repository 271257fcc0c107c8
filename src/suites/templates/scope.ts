import { located, messageOf, UserError } from "../../core/errors.js";
import { asObject, isRecord, type JsonObject, own } from "../../core/json.js";
import { suggest } from "../../core/text.js";
import type { Place } from "../../formats/place.js";
import { unspell } from "../../formats/spelled.js";
import { columnKey } from "../../formats/tables/table.js";
import { SHORTEST_SHARED_TEMPLATE } from "../../recording/index.js";
import { renderLiquid } from "./liquid.js";
import { readForTemplate } from "./read-file.js";
import { forLiquid, inserted } from "./typed-value.js";

/** As they were read, with each scalar's spelling. */
export type Vars = Record<string, unknown>;

export const isTemplate = (text: string): boolean => text.includes("{{") || text.includes("{%");

/** A table's headings may differ from the template in letter case, spaces and underscores. */
export function lookUp<T>(vars: Record<string, T>, name: string): T | undefined {
  const exact = own(vars, name);
  if (exact !== undefined) return exact;
  return Object.entries(vars).find(([key]) => columnKey(key) === columnKey(name))?.[1];
}

/** What `{{name}}` gives for a variable's value. */
export const insertable = (value: unknown): string => (typeof value === "string" ? value : inserted(forLiquid(value)));

/** The vars as case names get them: a scalar whose value would lose its spelling is text. */
export const plainVars = (vars: Vars): JsonObject => asObject(unspell(vars, "text"));

/** What the templates of one case can reach. */
export class Scope {
  /** As functions and programs get them. */
  readonly typed: JsonObject;
  /** The long templates that it has rendered, which snapshots store once. */
  templates: string[] | undefined;
  /** The text of each file that a template read, by the path as it was given. */
  filesRead: Map<string, string> | undefined;

  constructor(
    private readonly vars: Vars,
    private readonly root: string,
    private readonly suite: Place,
    private readonly usedBy: Place,
  ) {
    this.typed = asObject(unspell(vars, "value"));
  }

  variable(name: string): unknown {
    return lookUp(this.vars, name);
  }

  private failure(error: unknown, place: Place): unknown {
    if (isRecord(error) && error.originalError instanceof UserError) return located(error.originalError, place.where);
    const name = /^undefined variable: (.+?), line/.exec(messageOf(error))?.[1];
    if (name === undefined) {
      const forCase = this.usedBy.file === this.suite.file ? "" : ` The case is at ${this.usedBy.where}.`;
      const next = "Fix the template, or put {% raw %} and {% endraw %} around text that is no template.";
      return place.error(`The template failed: ${messageOf(error)}.${forCase}`, next);
    }
    const known = Object.keys(this.vars);
    return place.error(
      `The variable "${name}" is not defined for the case at ${this.usedBy.where}.`,
      `Add it to that case's vars.${known.length > 0 ? ` ${suggest(name, known, "variables")}` : ""}`,
    );
  }

  /** A value goes in as it is: never escaped, never rendered again. */
  render(template: string, place: Place): string {
    if (!isTemplate(template)) return template;
    if (template.length >= SHORTEST_SHARED_TEMPLATE) this.templates = [...(this.templates ?? []), template];
    try {
      return renderLiquid(template, {
        variable: (name) => this.variable(name),
        readFile: (path) => {
          const text = readForTemplate(path, this.root, this.suite, this.usedBy);
          this.filesRead = (this.filesRead ?? new Map<string, string>()).set(path, text);
          return text;
        },
      });
    } catch (error) {
      throw this.failure(error, place);
    }
  }
}

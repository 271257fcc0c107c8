/** Words one case's texts so that llmtest gets what promptfoo did. */
import { UserError } from "../../core/errors.js";
import { type Json, type JsonObject, mapStrings } from "../../core/json.js";
import { Place } from "../../formats/place.js";
import { isTemplate, Scope } from "../../suites/templates/scope.js";
import { rendered, toLiquid } from "./nunjucks.js";
import type { Source } from "./source.js";

/** A template that gives this text. */
export function literal(text: string): string {
  if (!isTemplate(text)) return text;
  return /endraw|\{$/.test(text) ? text.replace(/\{(?=[{%])/g, '{{ "{" }}') : `{% raw %}${text}{% endraw %}`;
}

export const literals = (value: Json): Json => mapStrings(value, literal);

export class Wording {
  private readonly place: Place;
  private readonly scope: Scope;

  /** `vars` are promptfoo's, and `written` the suite's. */
  constructor(
    readonly vars: JsonObject,
    readonly written: JsonObject,
    { root, folder }: Source,
  ) {
    this.place = new Place(`${folder}/suite`);
    this.scope = new Scope(written, root, this.place, this.place);
  }

  /** What llmtest makes of a suite's template, unless that fails. */
  ours(liquid: string): string | undefined {
    try {
      return this.scope.render(liquid, this.place);
    } catch (error) {
      if (error instanceof UserError) return undefined;
      throw error;
    }
  }

  theirs(template: string): string {
    return rendered(template, this.vars);
  }

  /** The template where both tools render it alike, and otherwise promptfoo's result. */
  keep(template: string): string {
    const [wanted, liquid] = [this.theirs(template), toLiquid(template)];
    return this.ours(liquid) === wanted ? liquid : literal(wanted);
  }
}

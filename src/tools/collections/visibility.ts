import { isJsonObject, type Json, type JsonObject } from "../../core/json.js";

const covers = (rule: string, name: string): boolean => name === rule || name.startsWith(`${rule}.`);

/** Which fields the model may see. A rule covers a field and everything inside it, through lists too. */
export class Visibility {
  constructor(
    private readonly ignore: string[] = [],
    private readonly allow?: string[],
  ) {}

  shows(name: string): boolean {
    return !this.ignore.some((rule) => covers(rule, name)) && (this.allow?.some((rule) => covers(rule, name)) ?? true);
  }

  /** A list with a hidden part may be read without it, but not filtered or replaced. */
  showsWhole(name: string): boolean {
    return this.shows(name) && !this.ignore.some((rule) => covers(name, rule));
  }

  showsSome(name: string): boolean {
    return this.shows(name) || (this.allow?.some((rule) => covers(name, rule) && this.shows(rule)) ?? false);
  }

  private project(value: Json | undefined, name: string): Json | undefined {
    if (this.showsWhole(name)) return value;
    if (!this.showsSome(name)) return undefined;
    if (Array.isArray(value)) return value.map((item) => this.project(item, name) ?? null);
    if (isJsonObject(value)) return this.view(value, `${name}.`);
    return this.shows(name) ? value : undefined;
  }

  view(document: JsonObject, prefix = ""): JsonObject {
    const entries = Object.entries(document).map(([key, value]) => [key, this.project(value, prefix + key)]);
    return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
  }
}

/** Every name that a rule could be about. */
export function allNames(value: Json | undefined, prefix = "", found = new Set<string>()): Set<string> {
  if (Array.isArray(value)) for (const item of value) allNames(item, prefix, found);
  else if (isJsonObject(value)) {
    for (const [key, item] of Object.entries(value)) allNames(item, `${prefix}${key}.`, found.add(prefix + key));
  }
  return found;
}

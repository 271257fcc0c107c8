/** A config's tests, with one row for each set of vars. */
import { asObject, asText, type JsonObject, mapStrings } from "../../core/json.js";
import { type Row, templateFor } from "./cases.js";
import { toLiquid, variablesOf } from "./nunjucks.js";
import type { Prompt } from "./prompts.js";
import { attempt, type Source, unique } from "./source.js";
import { varSetsOf } from "./vars.js";

/** Empty texts for the vars that it lacks: Nunjucks renders those as nothing, and here they would be an error. */
export async function blanksOf({ test, vars }: Row, prompts: Prompt[]): Promise<JsonObject> {
  const templates = prompts.flatMap((prompt) => templateFor(prompt, asObject(test.options)) ?? []);
  mapStrings(test.assert ?? null, (text) => (text.includes("{{") ? templates.push(text) : 0));
  const found = await Promise.all(templates.map((template) => attempt(() => variablesOf(toLiquid(template)))));
  const names = found.flatMap((each) => ("value" in each ? each.value : []));
  return Object.fromEntries(names.filter((name) => !Object.hasOwn(vars, name)).map((name) => [name, ""]));
}

export async function rowsOf(tests: JsonObject[], source: Source): Promise<Row[]> {
  const rows: Row[] = [];
  const names = new Set<string>();
  for (const test of tests) {
    const sets = await attempt(() => varSetsOf(test, source));
    const reasons = [
      asText(test.unsupported),
      "reason" in sets ? sets.reason : "",
      source.config.extensions ? "the setting extensions" : "",
    ].filter(Boolean);
    for (const vars of "value" in sets ? sets.value : [asObject(test.vars)]) {
      const name = test.description ? unique(String(test.description), (taken) => names.has(taken)) : undefined;
      names.add(name ?? "");
      rows.push({ name, test, vars, reasons });
    }
  }
  return rows;
}

import { type Problem, problemText } from "../../core/errors.js";
import {
  asObject,
  asObjects,
  asText,
  isJsonObject,
  type Json,
  type JsonObject,
  jsonText,
  own,
  parseJson,
} from "../../core/json.js";
import { unspell } from "../../formats/spelled.js";
import { readTable } from "../../formats/tables/read.js";
import { isAssertionType } from "./assertions.js";
import { attempt, isFileReference, listOf, type Source, Unsupported } from "./source.js";

const ALIASES: Record<string, string> = { grade: "llm-rubric", fn: "javascript", eval: "javascript" };
/** Prefixes that promptfoo knows and llmtest does not. Any other cell is plain text, to be equalled. */
const FOREIGN =
  /^(not-)?(python|ruby|levenshtein|rouge-\w|bleu|gleu|meteor|perplexity[\w-]*|webhook|classifier|moderation|answer-relevance|g-eval|select-best|finish-reason|word-count|guardrails|(context|model-graded|is|contains|trace|tool|skill)-[\w-]+)$/;

/** A cell under `__expected`: `type: value`, `type(threshold): value`, or the text to equal. */
function assertionOfCell(cell: string): JsonObject {
  if (/^file:\/\/.*\.(py|[cm]?js)(:\w+)?$/.test(cell))
    return { type: cell.includes(".py") ? "python" : "javascript", value: cell };
  const [, prefix = "", threshold, rest] = /^([a-z-]+)(?:\(([\d.]+)\))?(?::(.*))?$/s.exec(cell) ?? [];
  const type = own(ALIASES, prefix) ?? prefix;
  if (!isAssertionType(type) && !FOREIGN.test(type)) return { type: "equals", value: cell };
  const value = type.endsWith("-json") ? parseJson(rest ?? "") : rest?.trim();
  if (type.endsWith("-json") && rest?.trim() && value === undefined)
    return { type: `${type} with a schema that is not JSON` };
  // In a CSV, promptfoo's default for similar is stricter than in YAML.
  return { type, value, threshold: threshold ? Number(threshold) : type.endsWith("similar") ? 0.8 : undefined };
}

function testOfRow(cells: JsonObject): JsonObject {
  const special = Object.entries(cells).filter(([heading, cell]) => heading.startsWith("__") && cell !== "");
  const expected = special
    .filter(([heading]) => /^__expected\d*$/.test(heading))
    .map(([, cell]) => assertionOfCell(asText(cell).trim()));
  const strays = special.filter(
    ([heading]) => !/^__(expected\d*|description|prefix|suffix|metric|metadata:.*)$/.test(heading),
  );
  return {
    description: cells.__description,
    vars: Object.fromEntries(Object.entries(cells).filter(([heading]) => !heading.startsWith("__"))),
    assert: expected,
    options: Object.fromEntries(
      special
        .filter(([heading]) => /^__(prefix|suffix)$/.test(heading))
        .map(([heading, cell]) => [heading.slice(2), cell]),
    ),
    ...Object.fromEntries(strays),
  };
}

async function testsIn(entries: Json | undefined, source: Source): Promise<JsonObject[]> {
  const warn = ({ what, where }: Problem): unknown => source.notes.add(problemText({ what, where }));
  const tests: JsonObject[][] = [];
  for (const entry of listOf(entries)) {
    const found = await attempt(async () => {
      if (typeof entry !== "string") return [asObject(await source.expand(entry))];
      const tables = source.files(entry).map(async (file) => {
        if (!/\.(csv|jsonl|xlsx)$/i.test(file)) return asObjects(listOf(await source.read(file)));
        const { rows, isGrid } = await readTable(file, { warn, wants: () => false });
        return rows
          .map(({ cells }) => asObject(unspell(cells, "value")))
          .map((cells) => (isGrid ? testOfRow(cells) : cells));
      });
      return (await Promise.all(tables)).flat();
    });
    tests.push(
      "value" in found ? found.value : [{ description: `tests from ${jsonText(entry)}`, unsupported: found.reason }],
    );
  }
  return tests.flat();
}

function overlaid(base: JsonObject, test: JsonObject): JsonObject {
  const inherited = asObject(test.options).disableDefaultAsserts ? [] : listOf(base.assert);
  const joined = (key: string): Json =>
    typeof test[key] === "string" ? test[key] : { ...asObject(base[key]), ...asObject(test[key]) };
  const unsupported =
    typeof test.vars === "string" && base.vars ? { unsupported: "vars from a file beside default vars" } : {};
  return {
    ...base,
    ...test,
    vars: joined("vars"),
    options: joined("options"),
    assert: [...inherited, ...listOf(test.assert)],
    ...unsupported,
  };
}

/** Every test, with the default test and its scenario's config laid under it. */
export async function readTests(source: Source): Promise<JsonObject[]> {
  const { config } = source;
  const { description: _description, ...defaults } = asObject(await source.expand(config.defaultTest));
  const tests = await testsIn(config.tests, source);
  for (const entry of listOf(config.scenarios)) {
    for (const scenario of asObjects(listOf(await source.expand(entry)))) {
      const inner = await testsIn(scenario.tests ?? [{}], source);
      for (const setting of await testsIn(scenario.config, source))
        tests.push(...inner.map((test) => overlaid(setting, test)));
    }
  }
  return (tests.length > 0 ? tests : [{}]).map((test) => overlaid(defaults, test));
}

/** A list of texts stands for one case with each, unless the test turns that off. */
export async function varSetsOf(test: JsonObject, source: Source): Promise<JsonObject[]> {
  const given = await source.expand(
    typeof test.vars === "string" && !isFileReference(test.vars) ? `file://${test.vars}` : test.vars,
  );
  let sets: JsonObject[] = [{}];
  for (const [name, written] of Object.entries(asObject(given))) {
    const isList =
      Array.isArray(written) && typeof written[0] === "string" && !asObject(test.options).disableVarExpansion;
    const isGlob = isFileReference(written) && written.includes("*");
    const choices = isGlob
      ? source.files(written).map((file) => `file://${file}`)
      : isList
        ? written
        : [written ?? null];
    const values = await Promise.all(choices.map((choice) => (isJsonObject(choice) ? choice : source.expand(choice))));
    sets = sets.flatMap((set) => values.map((value) => ({ ...set, [name]: value })));
  }
  return sets.map((set) =>
    Object.fromEntries(Object.entries(set).map(([name, value]) => [name, filledIn(value, set)])),
  );
}

/** promptfoo renders variables inside variables, and llmtest never does, so that is done here. */
function filledIn(value: Json | undefined, vars: JsonObject): Json | undefined {
  if (typeof value !== "string") return value ?? "";
  const filled = value.replace(/\{\{\s*(\w+)\s*\}\}/g, (whole, name: string) => jsonText(own(vars, name) ?? whole));
  if (/\{[{%]/.test(filled)) throw new Unsupported("a variable that holds a template");
  return filled;
}

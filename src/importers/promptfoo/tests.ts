/** Reads a config's tests, from wherever they are. */
import { dirname, resolve } from "node:path";
import { type Problem, problemText } from "../../core/errors.js";
import { shownPath } from "../../core/files.js";
import { asObject, asObjects, asText, isJsonObject, type Json, type JsonObject, jsonText } from "../../core/json.js";
import { unspell } from "../../formats/spelled.js";
import { readTable } from "../../formats/tables/read.js";
import { codeInFile, runNow } from "./code.js";
import { testOfRow } from "./csv.js";
import { dereferenced, withOwnEnvironment } from "./references.js";
import { attempt, isProgram, listOf, type Source, Unsupported, withoutUrlCredentials } from "./source.js";

/** `vars` may name files, from the folder of the file that holds the test. */
async function withVarFiles(test: JsonObject, folder: string, source: Source): Promise<JsonObject> {
  if (typeof test.vars !== "string" && !Array.isArray(test.vars)) return test;
  const found = await attempt(async () => {
    const vars: JsonObject = {};
    for (const path of listOf(test.vars).map((each) => jsonText(each).replace(/^file:\/\//, ""))) {
      for (const file of source.files(folder === source.place.resolve(".") ? path : resolve(folder, path))) {
        const read = await source.read(file);
        if (!isJsonObject(read)) throw new Unsupported(`${shownPath(file)} holds no vars`);
        Object.assign(vars, read);
      }
    }
    return vars;
  });
  return "value" in found ? { ...test, vars: found.value } : { ...test, vars: {}, unsupported: found.reason };
}

async function testsInFile(file: string, source: Source): Promise<JsonObject[]> {
  const warn = ({ what, where }: Problem): unknown => source.notes.add(problemText({ what, where }));
  let tests: JsonObject[];
  if (/\.(csv|jsonl|xlsx)$/i.test(file)) {
    source.copied.add(file);
    const { rows, isGrid } = await readTable(file, { warn, wants: () => false });
    tests = rows.map(({ cells }) =>
      isGrid ? testOfRow(asObject(unspell(cells, "text"))) : asObject(unspell(cells, "value")),
    );
  } else {
    const read = await source.read(file);
    const entries = listOf(withOwnEnvironment(await dereferenced(read, read, source), source));
    if (entries.every(isJsonObject)) tests = entries;
    else throw new Unsupported(`${shownPath(file)} is not a list of tests`);
  }
  if (tests.length === 0) throw new Unsupported(`${shownPath(file)} holds no tests`);
  return Promise.all(tests.map((test) => withVarFiles(test, dirname(file), source)));
}

async function generated(path: string, config: Json | undefined, source: Source): Promise<JsonObject[]> {
  const code = codeInFile(path, source, "generate_tests");
  const tests = asObjects(await runNow(code, config ? { config: await source.expandAll(config) } : {}, source));
  if (tests.length === 0) throw new Unsupported(`${path} gave no tests`);
  source.notes.add(`${path} ran once, now. The tests that it gave are written out.`);
  return tests;
}

async function testsOfEntry(entry: Json, source: Source): Promise<JsonObject[]> {
  const path = typeof entry === "string" ? entry : asText(asObject(entry).path);
  if (!path) return [await withVarFiles(asObject(entry), source.place.resolve("."), source)];
  if (isProgram(path)) return generated(path, asObject(entry).config, source);
  return (await Promise.all(source.files(path).map((file) => testsInFile(file, source)))).flat();
}

async function testsIn(entries: Json | undefined, source: Source): Promise<JsonObject[]> {
  const tests: JsonObject[][] = [];
  for (const entry of listOf(entries)) {
    const found = await attempt(() => testsOfEntry(entry, source));
    tests.push(
      "value" in found
        ? found.value
        : [
            {
              description: `tests from ${withoutUrlCredentials(jsonText(asObject(entry).path ?? entry))}`,
              unsupported: found.reason,
            },
          ],
    );
  }
  return tests.flat();
}

function overlaid(base: JsonObject, test: JsonObject): JsonObject {
  const joined = (key: string): Json => ({ ...asObject(base[key]), ...asObject(test[key]) });
  return {
    ...base,
    ...Object.fromEntries(Object.entries(test).filter(([, value]) => value !== undefined && value !== null)),
    vars: joined("vars"),
    options: joined("options"),
    metadata: joined("metadata"),
    assert: [...listOf(base.assert), ...listOf(test.assert)],
  };
}

/** Every test, with the default test and its scenario's config laid under it. */
export async function readTests(source: Source): Promise<JsonObject[]> {
  const { config } = source;
  const [given = {}] = await testsOfEntry(config.defaultTest ?? {}, source);
  const { vars } = asObject(await source.expand(config.defaultTest));
  if (typeof vars === "string" || Array.isArray(vars))
    source.notes.add(
      "The vars files of defaultTest are read. promptfoo's command line may have left those vars blank.",
    );
  const { description: _description, ...defaults } = given;
  const tests = await testsIn(config.tests, source);
  for (const entry of listOf(config.scenarios)) {
    for (const scenario of listOf(await source.expand(entry)).map(asObject)) {
      const inner = await testsIn(scenario.tests ?? [{}], source);
      if (inner.length === 0 || listOf(scenario.config).length === 0)
        tests.push({ description: scenario.description, unsupported: "a scenario with no config or no tests" });
      for (const setting of await testsIn(scenario.config, source))
        tests.push(...inner.map((test) => overlaid(setting, test)));
    }
  }
  if (tests.length === 0 && config.redteam)
    throw source.place
      .at("redteam")
      .error("The config has no tests, and llmtest generates no attacks.", "Add tests, and import it again.");
  return (tests.length > 0 ? tests : [{}]).map((test) =>
    overlaid(asObject(test.options).disableDefaultAsserts === true ? { ...defaults, assert: [] } : defaults, test),
  );
}

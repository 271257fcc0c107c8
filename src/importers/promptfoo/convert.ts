/** A promptfoo config, as suites, clients and the files that those need. Nothing is written here. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Project } from "../../config/project.js";
import { shownPath } from "../../core/files.js";
import {
  asList,
  asObject,
  asObjects,
  asText,
  canonical,
  type Json,
  type JsonObject,
  stringifyJson,
} from "../../core/json.js";
import { remembered } from "../../core/remembered.js";
import { readDataFile } from "../../formats/data-file.js";
import { jsonObject } from "../../formats/shape.js";
import { renderedPrompt } from "./asking.js";
import { convertCase, type Row, templateFor } from "./cases.js";
import { BRIDGE, bridgeText, codeInFile, mayRead, PYTHON_BRIDGE, sourceOf } from "./code.js";
import { isProgramId } from "./programs.js";
import { type Prompt, readPrompts } from "./prompts.js";
import type { Entry } from "./provider.js";
import { Providers, readEntries } from "./providers.js";
import { dereferenced, withOwnEnvironment } from "./references.js";
import { blanksOf, rowsOf } from "./rows.js";
import { attempt, keysBeyond, listOf, Source, unique } from "./source.js";
import { type Cell, FUNCTIONS, type Suite, Suites } from "./suites.js";
import { readTests } from "./tests.js";
import { Wording } from "./wording.js";

export interface Conversion {
  /** Where the suites go. It does not exist yet. */
  folder: string;
  suites: Suite[];
  /** The other files of that folder, by name. */
  files: Map<string, string>;
  clients: JsonObject;
  notes: string[];
}

const UNDERSTOOD = [
  ...["description", "prompts", "providers", "targets", "tests", "defaultTest", "scenarios", "evaluateOptions", "env"],
  ...["assertionTemplates", "definitions", "extensions", "commandLineOptions", "tags", "metadata", "$schema"],
];

async function openSource(project: Project, file: string): Promise<Source> {
  const { value, place } = await readDataFile(file);
  const pathOf = (name: string): string => join(project.root, "prompts", name);
  const folder = pathOf(unique("promptfoo", (name) => existsSync(pathOf(name))));
  const source = new Source(place.parse(jsonObject, value), place, project.root, folder);
  source.config = asObject(withOwnEnvironment(await dereferenced(source.config, source.config, source), source));
  const { config } = source;
  source.noteIgnored("setting", keysBeyond(config, UNDERSTOOD));
  for (const key of ["evaluateOptions", "commandLineOptions"])
    source.noteIgnored(
      "setting",
      keysBeyond(asObject(config[key]), ["repeat"]).map((inner) => `${key}.${inner}`),
    );
  for (const name of Object.keys(asObject(config.env))) source.noteVariable(name);
  return source;
}

/** A list of `providers` or `prompts` names them in full, by a start and `*`, or by what stands before a colon. */
const isAmong = (allowed: Json | undefined, names: string[]): boolean =>
  !Array.isArray(allowed) ||
  allowed
    .map(asText)
    .some((wanted) =>
      names.some(
        (name) => name === wanted || name.startsWith(wanted.endsWith("*") ? wanted.slice(0, -1) : `${wanted}:`),
      ),
    );

function noteUnmatched(what: string, allowed: Json | undefined, names: string[], { notes }: Source): void {
  for (const wanted of asList(allowed).filter((each) => !isAmong([each], names)))
    notes.add(`No ${what} is called ${stringifyJson(wanted)}, so nothing runs on it.`);
}

/** The text of the code that looks at outputs, with that of the files which it names. */
async function checkingCode(tests: JsonObject[], entries: Entry[], source: Source): Promise<string[]> {
  // One that cannot be read is reported with its case.
  const filed = async (written: Json | undefined): Promise<JsonObject[]> => {
    const read = await attempt(() => Promise.all(listOf(written).map((each) => source.expand(each))));
    return asObjects("value" in read ? read.value.flatMap(listOf) : []);
  };
  const outer = await filed(tests.flatMap((test) => listOf(test.assert)));
  const inner = await filed(outer.flatMap((assertion) => listOf(assertion.assert)));
  const codeOf = (assertion: JsonObject): Json[] => [
    ...listOf(assertion.transform),
    ...(/javascript|python/.test(asText(assertion.type)) ? listOf(assertion.value) : []),
  ];
  const written = [
    ...entries.flatMap(({ rest }) => listOf(rest.transform)),
    ...[...outer, ...inner].flatMap(codeOf),
    ...tests.flatMap((test) => listOf(asObject(test.options).transform ?? asObject(test.options).postprocess)),
  ];
  return Promise.all(
    [...new Set(written.map(asText))].map(async (code) => {
      const read = await attempt(() =>
        code.startsWith("file://") ? sourceOf(codeInFile(code, source), source) : code,
      );
      return "value" in read ? read.value : code;
    }),
  );
}

async function requestsOf(rows: Row[], prompts: Prompt[], source: Source): Promise<JsonObject[]> {
  const requests = rows.flatMap(({ test, vars }) =>
    prompts.map(async (prompt): Promise<JsonObject[]> => {
      const template = templateFor(prompt, asObject(test.options));
      const text = await attempt(() => template && renderedPrompt(template, new Wording(vars, vars, source)));
      return "value" in text ? [{ ...vars, ...(text.value && { prompt: text.value }) }] : [];
    }),
  );
  return (await Promise.all(requests)).flat();
}

async function cellsOf(
  rows: Row[],
  prompts: Prompt[],
  entries: Entry[],
  providers: Providers,
  asVariants: boolean,
  source: Source,
): Promise<Cell[]> {
  const cells = new Map<string, Cell>();
  for (const row of rows) {
    const { test } = row;
    const own = await readEntries(test.provider, source);
    if (own.length > 0 && entries.length > 1)
      source.notes.add("A test with a provider of its own runs once, and not once for each of the config's providers.");
    const labels = prompts.flatMap((prompt) => prompt.labels);
    noteUnmatched(
      "provider",
      test.providers,
      entries.flatMap(({ id, label }) => [id, label]),
      source,
    );
    for (const wanted of [test.prompts, ...entries.map(({ rest }) => rest.prompts)])
      noteUnmatched("prompt", wanted, labels, source);
    const allowed = entries.filter(({ id, label }) => isAmong(test.providers, [id, label]));
    const pairs = prompts.flatMap((prompt) =>
      (own.length > 0 ? own : allowed)
        .filter(({ rest }) => isAmong(test.prompts, prompt.labels) && isAmong(rest.prompts, prompt.labels))
        .map((entry) => ({ prompt, entry })),
    );
    if (pairs.length === 0)
      source.notes.add(
        `A test whose providers or prompts match none is left out: ${row.name ?? stringifyJson(row.vars)}`,
      );
    for (const { prompt, entry } of pairs) {
      // Variants share their cases. A program could tell a blank from a var that is missing.
      const worded = asVariants ? prompts : [prompt];
      const isRead = worded.some(({ code }) => code) || [...entries, entry].some(({ id }) => isProgramId(id));
      const blanks = isRead ? {} : await blanksOf(row, worded);
      const { target, asking, ...converted } = await convertCase(row, blanks, prompt, entry, providers, source);
      const key = canonical([prompt.name, entry, entries.indexOf(entry), target?.model, target?.suite]);
      remembered(cells, key, () => ({ prompt, target, asking, cases: [] })).cases.push(converted);
    }
  }
  return [...cells.values()];
}

export async function convertPromptfoo(project: Project, file: string, asVariants: boolean): Promise<Conversion> {
  const source = await openSource(project, file);
  const entries = await readEntries(source.config.providers ?? source.config.targets, source);
  if (entries.length === 0)
    throw source.place.error("The config has no providers.", "Check that this is a promptfoo config.");
  const [prompts, tests] = [await readPrompts(source), await readTests(source)];
  const code = await checkingCode(tests, entries, source);
  const rows = await rowsOf(tests, source);
  const providers = new Providers(project, source, {
    hasCode: code.length > 0,
    readsMetadata: code.some((text) => mayRead(text, /metadata/)),
    requests: await requestsOf(rows, prompts, source),
  });
  // In their own order, which decides their names and the usual judge.
  for (const entry of entries) await attempt(() => providers.target(entry));

  const assembly = new Suites(source);
  const suites = assembly.of(await cellsOf(rows, prompts, entries, providers, asVariants, source), asVariants);
  const files = new Map(providers.files);
  if (assembly.functionsText) files.set(FUNCTIONS, assembly.functionsText);
  const everything = [stringifyJson(suites), ...files.values()].join();
  if (everything.includes(BRIDGE)) files.set(BRIDGE, bridgeText(BRIDGE));
  if (files.has(BRIDGE) && /\.py"|"python":/.test(everything)) files.set(PYTHON_BRIDGE, bridgeText(PYTHON_BRIDGE));
  if (files.has(PYTHON_BRIDGE) && project.python)
    source.notes.add("The bridge does not read python: in your config. Name that interpreter in PROMPTFOO_PYTHON.");
  if (source.copied.size > 0)
    source.notes.add(
      `These are copied, so an edit to one changes no suite: ${[...source.copied].map(shownPath).sort().join(", ")}.`,
    );
  return {
    folder: source.folder,
    suites,
    files,
    clients: Object.fromEntries(providers.clients),
    notes: [...source.notes],
  };
}

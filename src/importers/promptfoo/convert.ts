import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Project } from "../../config/project.js";
import {
  asNumber,
  asObject,
  asText,
  canonical,
  type Json,
  type JsonObject,
  mapStrings,
  unlessEmpty,
} from "../../core/json.js";
import { readDataFile } from "../../formats/data-file.js";
import { jsonObject } from "../../formats/shape.js";
import { yamlText } from "../../formats/yaml/read.js";
import { isTemplate } from "../../suites/templates/scope.js";
import { type AssertionContext, convertAssertion } from "./assertions.js";
import { toLiquid, variablesOf } from "./nunjucks.js";
import { type Prompt, readPrompts } from "./prompts.js";
import { convertProvider, type Provider } from "./providers.js";
import { Scripts } from "./scripts.js";
import { attempt, listOf, Source, Unsupported } from "./source.js";
import { readTests, varSetsOf } from "./tests.js";

export interface Conversion {
  /** By path. None of them exists yet. */
  files: Map<string, string>;
  /** Why cases are skipped, and how many for each reason. */
  skipped: Map<string, number>;
  notes: string[];
}

const CLIENTS_FILE = "llmtest.promptfoo";
const HARMLESS_KEYS = [
  "description",
  "prompts",
  "providers",
  "targets",
  "tests",
  "defaultTest",
  "scenarios",
  "evaluateOptions",
  "assertionTemplates",
  "outputPath",
  "sharing",
  "tags",
  "metadata",
  "$schema",
];
const TEST_KEYS = ["description", "vars", "assert", "options", "metadata"];
const TEST_OPTIONS = ["provider", "prefix", "suffix", "disableVarExpansion", "disableDefaultAsserts", "runSerially"];

function unique(name: string, isTaken: (name: string) => boolean): string {
  let candidate = name;
  for (let copy = 2; isTaken(candidate); copy++) candidate = `${name}-${copy}`;
  return candidate;
}

async function casesOf(test: JsonObject, prompt: Prompt, context: AssertionContext): Promise<JsonObject[]> {
  const options = asObject(test.options);
  if (test.unsupported) throw new Unsupported(asText(test.unsupported));
  const stray =
    Object.keys(test).find((key) => !TEST_KEYS.includes(key)) ??
    Object.keys(options).find((key) => !TEST_OPTIONS.includes(key));
  if (stray) throw new Unsupported(`the test setting ${stray}`);
  const graded = {
    ...context,
    graderOf: (provider: Json | undefined) => context.graderOf(provider ?? options.provider),
  };
  const expect = (
    await Promise.all(listOf(test.assert).map((assertion) => convertAssertion(assertion, graded)))
  ).flat();
  const [prefix = "", suffix = ""] = [options.prefix, options.suffix].map((text) => toLiquid(asText(text)));
  if ((prefix || suffix) && prompt.asking.messages) throw new Unsupported("a prefix or suffix on a chat prompt");
  const templates = [...prompt.templates, prefix, suffix];
  mapStrings(expect, (text) => (isTemplate(text) ? templates.push(text) : 0));
  // Nunjucks renders a missing variable as nothing; here it would be an error.
  const blanks = Object.fromEntries(templates.flatMap(variablesOf).map((name) => [name, ""]));
  return (await varSetsOf(test, context.source)).map((vars) => ({
    vars: unlessEmpty({ ...blanks, ...vars }),
    prompt: prefix || suffix ? prefix + asText(prompt.asking.prompt) + suffix : undefined,
    expect: unlessEmpty(expect),
  }));
}

async function suiteCases(
  tests: JsonObject[],
  prompt: Prompt,
  context: AssertionContext,
  blocker: string | undefined,
): Promise<JsonObject[]> {
  const cases: JsonObject[] = [];
  const names = new Set<string>();
  for (const test of tests) {
    const converted = await attempt(() => casesOf(test, prompt, context));
    const reason = blocker ?? prompt.unsupported ?? ("reason" in converted ? converted.reason : undefined);
    for (const each of "value" in converted ? converted.value : [{ vars: unlessEmpty(asObject(test.vars)) }]) {
      const name = test.description ? unique(String(test.description), (taken) => names.has(taken)) : undefined;
      names.add(name ?? "");
      cases.push({ name, skip: reason && `not imported: ${reason}`, ...each });
    }
  }
  return cases;
}

interface Target {
  name: string;
  settings: JsonObject;
  unsupported?: string;
}

/** Providers with the same options share a suite, and are compared in it. */
async function targetsOf(source: Source, use: (entry: Json) => Provider): Promise<Target[]> {
  const groups = new Map<string, Provider[]>();
  const unsupported: Target[] = [];
  for (const entry of listOf(source.config.providers ?? source.config.targets)) {
    const found = await attempt(async () => listOf(await source.expand(entry)).map(use));
    if ("reason" in found) unsupported.push({ name: "unsupported", settings: {}, unsupported: found.reason });
    for (const provider of "value" in found ? found.value : []) {
      groups.set(canonical(provider.options), [...(groups.get(canonical(provider.options)) ?? []), provider]);
    }
  }
  const targets = [...groups.values()].map((group) => {
    const models = group.map(({ model }) => model);
    return {
      name: group[0]?.name ?? "",
      settings: { ...(models.length > 1 ? { models } : { model: models[0] }), options: group[0]?.options },
    };
  });
  if (targets.length + unsupported.length === 0)
    throw source.place.error("The config has no providers.", "Check that this is a promptfoo config.");
  return [...targets, ...unsupported];
}

export async function convertPromptfoo(project: Project, file: string): Promise<Conversion> {
  const { value, place } = await readDataFile(file);
  const source = new Source(place.parse(jsonObject, value), place);
  const folder = join(
    project.root,
    "prompts",
    unique("promptfoo", (name) => existsSync(join(project.root, "prompts", name))),
  );
  const files = new Map<string, string>();
  const skipped = new Map<string, number>();
  const clients = new Map<string, JsonObject>();
  const used: Provider[] = [];
  const use = (entry: Json): Provider => {
    const provider = convertProvider(entry);
    for (const note of provider.notes) source.notes.add(note);
    if (provider.client === undefined) {
      used.push(provider);
      return provider;
    }
    const [wanted, settings] = provider.client;
    const name = unique(
      wanted,
      (taken) =>
        project.resolvedClients.has(taken) || canonical(clients.get(taken) ?? settings) !== canonical(settings),
    );
    clients.set(name, settings);
    used.push({ ...provider, model: name + provider.model.slice(wanted.length) });
    return used.at(-1) ?? provider;
  };
  const targets = await targetsOf(source, use);
  const fallbackJudge = project.config.judge ? undefined : used[0]?.model;
  const graderOf = (provider: Json | undefined): string | undefined => {
    if (provider) return use(provider).model;
    source.notes.add(`Rubrics that named no grader are judged by ${fallbackJudge ?? "the project's judge"}.`);
    return fallbackJudge;
  };
  const context = { source, scripts: new Scripts(source, folder, "checks.mjs"), graderOf };
  const foreign = Object.keys(source.config).filter((key) => !HARMLESS_KEYS.includes(key));
  const blocker = foreign.find((key) => ["extensions", "nunjucksFilters", "redteam"].includes(key));
  for (const key of foreign) source.notes.add(`The setting ${key} is not carried over.`);

  const tests = await readTests(source);
  const samples = asNumber(asObject(source.config.evaluateOptions).repeat);
  for (const prompt of await readPrompts(source)) {
    for (const target of targets) {
      const cases = await suiteCases(
        tests,
        prompt,
        context,
        target.unsupported ?? (blocker && `the setting ${blocker}`),
      );
      for (const { skip } of cases) if (skip) skipped.set(asText(skip), (skipped.get(asText(skip)) ?? 0) + 1);
      const pathOf = (name: string): string => join(folder, `${name}.test.yaml`);
      const name = unique(targets.length > 1 ? `${prompt.name}-${target.name}` : prompt.name, (taken) =>
        files.has(pathOf(taken)),
      );
      files.set(pathOf(name), yamlText({ ...target.settings, samples, ...prompt.asking, cases }));
    }
  }
  if (context.scripts.isUsed) files.set(join(folder, "checks.mjs"), String(context.scripts));
  if (!existsSync(project.configPlace.file))
    files.set(
      project.configPlace.file,
      yamlText({ clients: unlessEmpty(Object.fromEntries(clients)), ci: { mode: "replay" } }),
    );
  else if (clients.size > 0) {
    const name = `${unique(CLIENTS_FILE, (taken) => existsSync(join(project.root, `${taken}.yaml`)))}.yaml`;
    files.set(join(project.root, name), yamlText({ ai: { clients: Object.fromEntries(clients) } }));
    source.notes.add(
      `Your config is unchanged. Add ${name} to its import: list, for the clients that these suites use.`,
    );
  }
  return { files, skipped, notes: [...source.notes] };
}

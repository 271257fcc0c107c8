import type { Project } from "../config/project.js";
import { messageOf, UserError } from "../core/errors.js";
import { at, shownPath } from "../core/files.js";
import { asList, asText, digest, parseJson, sha256 } from "../core/json.js";
import { remembered } from "../core/remembered.js";
import { plural } from "../core/text.js";
import type { Place } from "../formats/place.js";
import type { CaseIndex, Identity } from "../recording/index.js";
import { isCi, recordedSuitesBeside } from "../recording/index.js";
import { evalFilesNamed, findSuiteFiles, hasSuiteFile, readSuite, selectSuiteFiles, suiteNameOf } from "./file.js";
import type { CaseGate } from "./gate.js";
import type { CaseEntry, Layer, Suite, Variant } from "./layers.js";
import { SharedParts } from "./shared-parts.js";
import { evalFilesUnder } from "./skill-evals/find.js";
import type { Slot } from "./test-case.js";
import { CaseBuilder, type TestCase, tagsOf } from "./test-case.js";
import { refuseUnknownVariants, reportHiddenKeys, storedName, variantsOf } from "./variants.js";
import { addWithoutSkill, WITHOUT_SKILL } from "./without-skill.js";

export interface Shard {
  index: number;
  total: number;
}

export interface Filter {
  /** Suite files, folders or suite names. */
  paths?: string[];
  /** Part of a case's name, in any letter case. */
  name?: string;
  /** A case with any of these is selected. */
  tags?: string[];
  shard?: Shard;
  /** Runs each case on each of these. */
  models?: string[];
  /** Only the variants with these names. */
  variants?: string[];
  /** Also runs each case that has a skill without it. */
  baseline?: boolean;
  /** Adds the eval files that only a path would find. */
  withEvalFiles?: boolean;
  samples?: number;
  /** Replaces the default judge. */
  judge?: string;
  /** Lets `only` stand in CI. */
  allowOnly?: boolean;
  /** Only these, by `caseId`. */
  among?: ReadonlySet<string>;
  /** For commands to which no match is no mistake. */
  mayBeEmpty?: boolean;
  /** For commands that can speak of an eval file that was never recorded. */
  mayLackModel?: boolean;
  /** Marks a case that cannot be built as skipped, rather than throwing. */
  forgivesErrors?: boolean;
}

export interface Selection {
  cases: TestCase[];
  /** The suites in which the filters leave a case, in this shard or another. */
  suites: Suite[];
  sharedParts: SharedParts;
  /** Where the first `only` stands. */
  only: Place | undefined;
  caseIndex(): Promise<CaseIndex>;
  /** Every case of a selected suite, whether or not it is selected. */
  casesOf(suite: string): Promise<TestCase[]>;
  /** The same for all shards of one run. */
  hash(): string;
}

export const caseId = ({ suite, name }: Pick<Identity, "suite" | "name">): string => JSON.stringify([suite, name]);

/** Undefined stands for the agent's own. The first of `--model`, the case, the variant and the suite that names any decides. */
function modelsOf(suite: Suite, variant: Variant | undefined, entry: CaseEntry, forced: string[]): Slot["model"][] {
  if (variant?.isWithoutSkill && !entry.withoutSkill) return [];
  const ofSuite = entry.settings.model || variant?.settings.model ? undefined : suite.settings.models;
  const listed = forced.length > 0 ? forced : (entry.settings.models ?? ofSuite);
  return listed?.length ? listed : [undefined];
}

/** The runs of one case: on which models each of its variants runs. */
export function runsOf(
  suite: Suite,
  builders: CaseBuilder[],
  entry: CaseEntry,
  forced: string[] = [],
): { builder: CaseBuilder; model: Slot["model"] }[] {
  return builders.flatMap((builder) =>
    modelsOf(suite, builder.variant, entry, forced).map((model) => ({ builder, model })),
  );
}

export const isWholeRun = ({ paths, name, tags, variants, shard, among }: Filter): boolean =>
  !paths?.length && !name && !tags?.length && !variants?.length && !shard && !among;

/** As a plain run has them, and on `models` too. It leaves out those that cannot be built. */
async function allCasesOf(sharedParts: SharedParts, suite: Suite, models: string[] = []): Promise<TestCase[]> {
  const cases: TestCase[] = [];
  const builders = variantsOf(suite).map((variant) => new CaseBuilder(sharedParts, suite, variant));
  for (const entry of suite.cases)
    for (const forced of models.length > 0 ? [[], models] : [[]])
      for (const { builder, model } of runsOf(suite, builders, entry, forced)) {
        const built = await builder.build(entry, { order: 0, model, skip: undefined }).catch(() => undefined);
        if (built) cases.push(built);
      }
  return cases;
}

const shardOf = (id: string, total: number): number => (Number.parseInt(sha256(id).slice(0, 8), 16) % total) + 1;

const isPicked = (variant: Variant | undefined, { variants }: Filter): boolean =>
  !variants?.length || (variant !== undefined && variants.includes(variant.name));

function matches(suite: Suite, entry: CaseEntry, filter: Filter): boolean {
  const { name, tags, among } = filter;
  if (!variantsOf(suite).some((variant) => isPicked(variant, filter))) return false;
  if (name !== undefined && !`${suite.name} ${entry.name}`.toLowerCase().includes(name.toLowerCase())) return false;
  if (tags?.length && !tagsOf(suite, entry).some((tag) => tags.includes(tag))) return false;
  return among?.has(caseId({ suite: suite.name, name: entry.name })) ?? true;
}

const isOnly = (suite: Suite, entry: CaseEntry): boolean => entry.settings.only ?? suite.settings.only ?? false;

function skipReason(suite: Suite, entry: CaseEntry, hasOnly: boolean): string | undefined {
  const skip = entry.settings.skip ?? suite.settings.skip;
  if (skip) return skip === true ? "Marked skip." : `Marked skip: ${skip}`;
  return hasOnly && !isOnly(suite, entry) ? "Another case is marked only." : undefined;
}

/** A case that is marked skip is out of its suite for now, and so no filter can be said to leave it out. */
function gateOf(suite: Suite, chosen: CaseEntry[], hasOnly: boolean, isShard: boolean): CaseGate | undefined {
  const { gate } = suite.settings;
  if (gate === undefined) return undefined;
  const running = chosen.filter((entry) => skipReason(suite, entry, hasOnly) === undefined);
  const members = suite.cases.filter((entry) => skipReason(suite, entry, false) === undefined);
  return { ...gate, isWhole: running.length === members.length, cases: isShard ? members.length : undefined };
}

async function readSuites(project: Project, files: string[]): Promise<Map<string, Suite>> {
  const suites = new Map<string, Suite>();
  for (const file of files) {
    const suite = await readSuite(project, file);
    const twin = suites.get(suite.name);
    if (twin)
      throw new UserError({
        what: `${twin.file} has the same suite name, "${suite.name}".`,
        where: at(file),
        next: "Rename one of them.",
      });
    suites.set(suite.name, suite);
  }
  return suites;
}

/** Cases that are asked for by id may be of eval files that only a path would find. */
function evalFilesAmong({ root }: Project, { among = new Set(), paths }: Filter): string[] {
  const names = paths?.length ? [] : [...among].map((id) => asText(asList(parseJson(id))[0]));
  return [...new Set(names)].flatMap((name) => evalFilesNamed(root, name));
}

/** A plain run finds no eval file, so CI would stay green however the skill changes. */
function warnOfRecordedEvals({ root, warn }: Project, loaded: ReadonlyMap<string, Suite>): void {
  const left = recordedSuitesBeside(root, [...loaded.keys()]).flatMap((name) => evalFilesNamed(root, name));
  const [first] = left;
  if (first !== undefined)
    warn(
      `This run leaves out ${plural(left.length, "recorded eval file")}, such as ${shownPath(first)}. Name the skills' folder too, or add the files to include: in the config.`,
    );
}

/** The suites as this run has them: on which models, and with which variants. */
async function suitesToRun(project: Project, read: Suite[], filter: Filter): Promise<Suite[]> {
  const lacksModel = !filter.models?.length && !project.models.hasDefault && read.some((suite) => suite.isEvalFile);
  const suites = lacksModel
    ? (await import("./skill-evals/models.js")).onRecordedModels(
        project,
        read,
        !filter.paths?.length || (filter.forgivesErrors ?? filter.mayLackModel ?? false),
      )
    : read;
  return filter.baseline || filter.variants?.includes(WITHOUT_SKILL) ? suites.map(addWithoutSkill) : suites;
}

/** A suite that does not load, or that `include` leaves out, may hold any case, so none of its snapshots counts as left behind. */
async function indexCases(
  project: Project,
  files: string[],
  loaded: ReadonlyMap<string, Suite>,
  paths: ReadonlySet<string>,
): Promise<CaseIndex> {
  const suites = new Map<string, Suite | undefined>(loaded);
  for (const file of files) {
    const name = suiteNameOf(project.root, file);
    if (!suites.has(name)) suites.set(name, await readSuite(project, file).catch(() => undefined));
  }
  const names = new Map<Suite, Set<string>>();
  const hasWithoutSkill = new Map<Suite, boolean>();
  return {
    paths,
    has(identity) {
      const suite = suites.get(identity.suite);
      if (suite === undefined) return suites.has(identity.suite) || hasSuiteFile(project.root, identity.suite);
      if (suite.cases.some(({ problem }) => problem)) return true;
      const isWithoutSkill =
        identity.variant === WITHOUT_SKILL &&
        remembered(hasWithoutSkill, suite, () => addWithoutSkill(suite) !== suite);
      if (!isWithoutSkill && !variantsOf(suite).some((variant) => storedName(suite, variant) === identity.variant))
        return false;
      return remembered(names, suite, () => new Set(suite.cases.map(({ name }) => name))).has(identity.name);
    },
  };
}

/** A forgotten `only` would let CI pass on one case. */
export function refuseLeftoverOnly({ env }: Project, { only }: Selection, { allowOnly }: Filter): void {
  if (only && !allowOnly && isCi(env))
    throw only.error("only is set, so CI would skip the other cases.", "Remove it, or add --allow-only.");
}

function warnOfIdlePassRate({ warn }: Project, { passRate, samples }: TestCase, { place }: Layer): void {
  if (passRate === 0) warn(`${place.at("passRate").where}: passRate: 0 is met by any replies, so no check can fail.`);
  else if (passRate < 1 && samples === 1)
    warn(
      `${place.at("passRate").where}: passRate does nothing here: it is the share of one case's samples, and the case has only one. For a share of cases, use gate.`,
    );
}

/** What shards of one run agree on. Settings that may hold a path stay out, since the shards' checkouts lie apart. */
function testedBy({ settings }: Layer): unknown[] {
  const { instructions, prompt, vars, expect, turns, minScore, passRate, samples, knownFailure, skip } = settings;
  return [
    instructions,
    prompt,
    vars,
    expect,
    turns?.map((turn) => turn.expect),
    minScore,
    passRate,
    samples,
    knownFailure,
    skip,
  ];
}

function noMatch(project: Project, suites: Suite[]): UserError {
  if (suites.length > 0 && suites.every(({ cases }) => cases.length === 0))
    return new UserError({ what: "The eval files have no cases.", next: "Add one, with a prompt and assertions." });
  if (suites.length > 0)
    return new UserError({ what: "No case matches the filters.", next: "Check -t, --tag and --variant." });
  const patterns = project.config.include?.join(", ") ?? "prompts/**/*.test.yaml";
  return new UserError({
    what: `No suites found: nothing matches ${patterns}.`,
    next: "Run llmtest init to write a first one. To run skills' eval files, name their folder.",
  });
}

function warnOfReplacedModels({ warn }: Project, { variants }: Suite, filter: Filter): void {
  if (!filter.models?.length || filter.forgivesErrors) return;
  for (const { name, settings, place } of variants.filter((variant) => isPicked(variant, filter)))
    if (settings.model) warn(`${place.at("model").where}: --model replaces the model of the variant "${name}".`);
}

/** Loads and checks everything that the chosen cases need, so that no mistake is found after a call is paid for. */
export async function selectCases(project: Project, filter: Filter = {}): Promise<Selection> {
  const files = findSuiteFiles(project);
  const named = await selectSuiteFiles(project, files, filter.paths ?? []);
  const suites = await readSuites(project, [...new Set([...named, ...evalFilesAmong(project, filter)])]);
  if (filter.withEvalFiles) {
    // Nobody has asked to run these, so what is odd about them goes unsaid.
    const others = await readSuites({ ...project, warn: () => {} }, evalFilesUnder(project.root, project.root));
    for (const [name, suite] of others) if (!suites.has(name)) suites.set(name, suite);
  }
  if (!filter.paths?.length && !filter.among && !filter.withEvalFiles && suites.size > 0)
    warnOfRecordedEvals(project, suites);
  const toRun = await suitesToRun(project, [...suites.values()], filter);
  refuseUnknownVariants(toRun, filter.variants ?? []);
  const sharedParts = new SharedParts(project, filter.judge);
  const chosen = toRun.map((suite) => ({
    suite,
    entries: suite.cases.filter((entry) => matches(suite, entry, filter)),
  }));
  if (!filter.mayBeEmpty && chosen.every(({ entries }) => entries.length === 0)) throw noMatch(project, toRun);
  const [only] = chosen.flatMap(({ suite, entries }) =>
    entries
      .filter((entry) => isOnly(suite, entry))
      .map((entry) => (entry.settings.only ? entry : suite).place.at("only")),
  );
  const hasOnly = only !== undefined;
  const { shard } = filter;
  const cases: TestCase[] = [];
  const paths = new Set<string>();
  let order = 0;
  for (const { suite, entries } of chosen) {
    const builders = variantsOf(suite)
      .filter((variant) => isPicked(variant, filter))
      .map((variant) => new CaseBuilder(sharedParts, suite, variant));
    if (entries.length > 0) {
      if (suite.note) sharedParts.notes.add(suite.note);
      reportHiddenKeys(suite, project.warn);
      warnOfReplacedModels(project, suite, filter);
    }
    const gate = gateOf(suite, entries, hasOnly, shard !== undefined);
    for (const entry of entries) {
      const isOurs = !shard || shardOf(caseId({ suite: suite.name, name: entry.name }), shard.total) === shard.index;
      const skip = skipReason(suite, entry, hasOnly);
      for (const { builder, model } of runsOf(suite, builders, entry, filter.models)) {
        order++;
        if (!isOurs) continue;
        const built = await builder.build(entry, { order, model, skip }).catch((error: unknown) => {
          if (skip !== undefined || filter.forgivesErrors)
            return builder.unbuilt(entry, order, skip ?? messageOf(error));
          // A mistake in --model or the config is no fault of one file among many.
          if (!suite.isEvalFile || !(error instanceof UserError)) throw error;
          if (model !== undefined) project.models.resolve([project.models.choiceOf(model)], project.configPlace);
          return { ...builder.unbuilt(entry, order, undefined), problem: error };
        });
        built.gate = gate;
        built.samples = filter.samples ?? built.samples;
        warnOfIdlePassRate(project, built, entry.settings.passRate === undefined ? suite : entry);
        // Two spellings of one model would write the same file.
        if (!paths.has(built.path)) cases.push(built);
        paths.add(built.path);
      }
    }
  }
  return {
    cases,
    suites: chosen.flatMap(({ suite, entries }) => (entries.length > 0 ? suite : [])),
    sharedParts,
    only,
    caseIndex: () => indexCases(project, files, suites, paths),
    async casesOf(name) {
      const suite = toRun.find((each) => each.name === name);
      const hasAll = isWholeRun({ ...filter, paths: [] }) && !filter.models?.length;
      if (suite && !hasAll) return allCasesOf(sharedParts, suite, filter.models);
      return cases.filter(({ identity }) => identity.suite === name);
    },
    hash: () =>
      digest([
        filter.models,
        filter.samples,
        chosen.map(({ suite, entries }) => [
          suite.name,
          suite.settings.gate,
          [suite, ...suite.variants, ...entries].map(testedBy),
          entries.map(({ name }) => name),
        ]),
        ...chosen.flatMap(({ suite }) =>
          suite.variants.filter((each) => isPicked(each, filter)).map(({ name }) => name),
        ),
      ]).slice(0, 16),
  };
}

import type { InstructionPart } from "../agents/instructions.js";
import { buildMessage } from "../agents/messages.js";
import type { Check } from "../checks/check.js";
import type { WrittenMessage } from "../config/settings.js";
import type { Agent } from "../conversation/conversation.js";
import { emptyTurn } from "../conversation/turn.js";
import type { UserError } from "../core/errors.js";
import type { JsonObject } from "../core/json.js";
import { jsonText } from "../core/json.js";
import { type Message, modelLabel } from "../core/model.js";
import { quote, suggest } from "../core/text.js";
import { readText } from "../formats/decode.js";
import { Place } from "../formats/place.js";
import type { Judging } from "../judge/ask.js";
import { type Identity, snapshotPath, suiteFolder } from "../recording/index.js";
import { type Assembly, assembleAgent } from "./assemble.js";
import type { CaseGate } from "./gate.js";
import type { CaseEntry, Layer, Suite, Variant } from "./layers.js";
import { lastWith } from "./layers.js";
import type { CaseSettings } from "./settings.js";
import { ASKING_KEYS, PROMPT_KEYS } from "./settings.js";
import type { Part, SharedParts } from "./shared-parts.js";
import { type SimulatedUser, simulatedUserOf } from "./simulated-user.js";
import { fittedToClient } from "./skill-evals/tools.js";
import { fillCheck, holdsTemplate } from "./templates/checks.js";
import { insertable, isTemplate, Scope } from "./templates/scope.js";
import { warnOfUnsentMessages, warnOfUnsentTurns, warnOfUnsentVariant } from "./unsent.js";
import { hasPrompt, layersOf, mayRedefineTools, storedName } from "./variants.js";

export interface TestTurn {
  messages: Message[];
  checks: Check[];
}

export interface TestCase {
  identity: Identity;
  /** Of its snapshot, in the cache folder. */
  path: string;
  /** Its position among all selected cases, the other shards' included. */
  order: number;
  place: Place;
  tags: string[];
  /** Why it is not run. */
  skip: string | undefined;
  /** Why it errors without being run. */
  problem?: UserError;
  isOfEvalFile?: boolean;
  agent: Agent;
  vars: JsonObject;
  turns: TestTurn[];
  /** Goes on where `turns` end. */
  simulatedUser?: SimulatedUser;
  /** For the last reply, and the calls of the whole conversation. */
  checks: Check[];
  /** Replies that its checks must fail. */
  rejects?: string[];
  instructionParts?: InstructionPart[];
  /** What its suite says of how judges are asked. */
  judging: Judging | undefined;
  samples: number;
  passRate: number;
  /** The score at which it passes though a check fails. */
  minScore: number | undefined;
  /** Why it is expected to fail. */
  knownFailure: string | undefined;
  gate?: CaseGate;
  variant?: { name: string; isCompareOnly: boolean };
  parts: Part[];
  /** What the case itself says, with nothing of its suite's. */
  own: CaseSettings;
  workspace?: Assembly["workspace"];
  templates?: Scope["templates"];
  filesRead?: Scope["filesRead"];
  /** Whether the tools of another run of its suite give what its own would. */
  hasSameTools?(other: Identity): boolean;
}

interface Prompt {
  messages: WrittenMessage[];
  place: Place;
  isLiteral?: boolean;
}

type Content = Pick<TestCase, "agent" | "vars" | "turns" | "checks" | "parts"> & Partial<TestCase>;

const AGENT_KEYS: ReadonlySet<string> = new Set<keyof CaseSettings>([
  "agent",
  "instructions",
  "client",
  "model",
  "options",
  "tools",
  "use",
  "workspace",
  "skill",
  "skills",
  "output",
  "maxSteps",
  "maxHistoryTurns",
]);

/** Which of a case's runs is meant. */
export interface Slot {
  order: number;
  /** From `models` or `--model`. */
  model: string | undefined;
  skip: string | undefined;
}

/** Such a case could never pass, and under a gate it would be excused for ever. */
function refuseUnknownChoices(checks: Check[], { output }: Agent, place: Place): void {
  const choices = output?.choices?.map(jsonText);
  for (const check of choices ? checks.filter(({ type }) => type === "value") : []) {
    const expected = check.labelOf?.(emptyTurn(), output)?.expected;
    if (choices && expected !== undefined && expected !== "null" && !choices.includes(expected))
      throw place.error(
        `The case expects ${quote(expected)}, which is none of the output's choices.`,
        suggest(expected, choices, "choices"),
      );
  }
}

/** A template that comes out empty is a table's blank cell, and no reply. */
function rejectsOf(layers: Layer[], scope: Scope): string[] {
  const replies = layers.flatMap(({ settings, place, isLiteral }) =>
    (settings.rejects ?? []).flatMap((written, index) => {
      const text = insertable(written);
      if (isLiteral || !isTemplate(text)) return [text];
      return scope.render(text, place.at("rejects", index)) || [];
    }),
  );
  return [...new Set(replies)];
}

/** Builds one suite's cases, for one of its variants. What they have in common is built once. */
export class CaseBuilder {
  private readonly assemblies = new Map<string | undefined, Assembly>();
  private readonly layers: Layer[];
  private readonly folder: string;
  private hasCaseTools: boolean | undefined;
  private readonly plainChecks = new Map<unknown, Part<Check[]>>();

  constructor(
    private readonly sharedParts: SharedParts,
    private readonly suite: Suite,
    readonly variant?: Variant,
  ) {
    this.layers = layersOf(suite, variant);
    this.folder = suiteFolder({ suite: suite.name });
  }

  private hasSameTools({ name }: CaseEntry, { isComputed }: Assembly, other: Identity): boolean {
    const { suite, variant } = this;
    const theirs = suite.variants.find((each) => storedName(suite, each) === other.variant);
    if (theirs !== variant && [theirs, variant].some(mayRedefineTools)) return false;
    this.hasCaseTools ??= suite.cases.some(({ settings }) => settings.tools ?? settings.use ?? settings.agent);
    return other.name === name || !(this.hasCaseTools || isComputed);
  }

  private async assembly(entry: CaseEntry, scope: Scope, model: string | undefined): Promise<Assembly> {
    const sharesAgent = !Object.keys(entry.settings).some((key) => AGENT_KEYS.has(key));
    const known = sharesAgent ? this.assemblies.get(model) : undefined;
    const assembly =
      known ?? (await assembleAgent(this.sharedParts, { layers: [...this.layers, entry], scope, model }));
    if (sharesAgent && !assembly.isComputed && !isTemplate(lastWith(this.layers, "instructions")?.value ?? ""))
      this.assemblies.set(model, assembly);
    return assembly;
  }

  private async checks(
    expect: unknown[],
    layer: Layer,
    place: Place,
    scope: Scope,
    parts: Part[],
    lastResort?: string,
  ): Promise<Check[]> {
    const checks: Check[] = [];
    for (const [index, written] of expect.entries()) {
      let part = this.plainChecks.get(written);
      if (part === undefined) {
        const at = place.at("expect", index);
        const isPlain = layer.isLiteral || !holdsTemplate(written);
        part = await this.sharedParts.checks(isPlain ? written : fillCheck(written, "", scope, at), at, {
          ...this.suite.settings.judge,
          lastResort,
        });
        if (isPlain && layer === this.suite) this.plainChecks.set(written, part);
      }
      parts.push(part);
      checks.push(...part.value);
    }
    return checks;
  }

  private async prompt(layer: Layer, entry: CaseEntry, scope: Scope): Promise<Prompt | undefined> {
    const { prompt, promptFile, promptFrom } = layer.settings;
    const [one, other] = PROMPT_KEYS.filter((key) => layer.settings[key] !== undefined);
    if (other) throw layer.place.error(`Both ${one} and ${other} are given.`, "Keep one of them.");
    const attached = [lastWith([this.suite, entry], "image"), lastWith([this.suite, entry], "file")];
    const files = attached.flatMap((found) => found?.value.map((path) => found.place.resolve(path)) ?? []);
    if (prompt !== undefined)
      return { messages: [{ role: "user", text: prompt, files }], place: layer.place.at("prompt") };
    if (promptFrom !== undefined) {
      const place = layer.place.at("promptFrom");
      const made = await (await import("./prompt-function.js")).promptFrom(
        promptFrom,
        scope.typed,
        this.sharedParts.project,
        place,
        entry.place,
      );
      const rendered = files.map((file) => scope.render(file, place));
      const messages = made.map((each) =>
        each === made.at(-1) ? { ...each, files: [...each.files, ...rendered] } : each,
      );
      return { messages, place, isLiteral: true };
    }
    if (promptFile === undefined) {
      if (files.length > 0)
        throw layer.place.error("image and file belong to a prompt.", "Move them into the user's message or turn.");
      return undefined;
    }
    const file = layer.place.resolve(promptFile);
    // Editors disagree about the last line end, and it must not decide a key.
    const text = await layer.place.at("promptFile").blame(() => readText(file).trimEnd());
    return { messages: [{ role: "user", text, files }], place: new Place(file) };
  }

  /** `messages` set the scene, `prompt` follows them, and each of `turns` gets a reply of its own. */
  private async turns(
    entry: CaseEntry,
    scope: Scope,
    parts: Part[],
  ): Promise<Pick<TestCase, "turns" | "simulatedUser">> {
    const layers = [this.suite, entry];
    const layer = ASKING_KEYS.some((key) => entry.settings[key] !== undefined) ? entry : this.suite;
    const build = (message: WrittenMessage, place: Place, from: Pick<Layer, "isLiteral">): Promise<Message> =>
      buildMessage(message, place, (text) => (from.isLiteral ? text : scope.render(text, place)));
    const { suite, variant } = this;
    const prompter = variant && hasPrompt(variant) ? variant : suite;
    // A suite's messages that end before the user speaks are a lead-in for every case.
    const isLeadIn = suite.settings.messages?.at(-1)?.role !== "user" || hasPrompt(prompter);
    const scene = entry.settings.messages || !isLeadIn ? layer : this.suite;
    let messages: Message[] = [];
    for (const [index, message] of (scene.settings.messages ?? []).entries()) {
      messages.push(await build(message, scene.place.at("messages", index), scene));
    }
    const prompt = await this.prompt(layer === entry ? entry : prompter, entry, scope);
    const turns: TestTurn[] = [];
    if (prompt)
      for (const message of prompt.messages)
        messages.push(await build(message, prompt.place, prompt.isLiteral ? prompt : layer));
    const isLeftToUser = lastWith(layers, "simulatedUser") !== undefined && messages.at(-1)?.role !== "user";
    if (prompt || (messages.length > 0 && !layer.settings.turns?.length && !isLeftToUser)) {
      turns.push({ messages, checks: [] });
      messages = [];
    }
    for (const [index, { message, expect = [] }] of (layer.settings.turns ?? []).entries()) {
      const place = layer.place.at("turns", index);
      turns.push({
        messages: [...messages, await build(message, place, layer)],
        checks: await this.checks(expect, layer, place, scope, parts),
      });
      messages = [];
    }
    const user = simulatedUserOf(this.sharedParts, layers, scope, messages);
    if (user) parts.push(user);
    else if (turns.length === 0)
      throw entry.place.error("The case has nothing to ask.", "Add prompt, promptFile, promptFrom, messages or turns.");
    return { turns, simulatedUser: user?.value };
  }

  private testCase(entry: CaseEntry, { order, model, skip }: Slot, content: Content): TestCase {
    const { suite, variant } = this;
    const label = model === undefined ? undefined : modelLabel(content.agent.model);
    const identity = { suite: suite.name, name: entry.name, model: label, variant: storedName(suite, variant) };
    return {
      identity,
      path: snapshotPath(identity, this.folder),
      order,
      place: entry.place,
      tags: tagsOf(suite, entry),
      skip,
      own: entry.settings,
      isOfEvalFile: suite.isEvalFile,
      judging: suite.settings.judge,
      samples: entry.settings.samples ?? suite.settings.samples ?? 1,
      passRate: entry.settings.passRate ?? suite.settings.passRate ?? 1,
      minScore: entry.settings.minScore ?? suite.settings.minScore,
      knownFailure: (entry.settings.knownFailure ?? suite.settings.knownFailure) || undefined,
      variant: variant && { name: variant.name, isCompareOnly: variant.isCompareOnly },
      ...content,
    };
  }

  async build(given: CaseEntry, slot: Slot): Promise<TestCase> {
    const { suite } = this;
    if (given.problem) throw given.problem;
    const entry = { ...given, settings: (this.variant?.isWithoutSkill && given.withoutSkill) || given.settings };
    const vars = { ...suite.settings.vars, ...entry.settings.vars };
    const scope = new Scope(vars, this.sharedParts.project.root, suite.place, entry.place);
    const assembly = await this.assembly(entry, scope, slot.model);
    const parts = [...assembly.parts];
    const asked = await this.turns(entry, scope, parts);
    for (const { messages } of asked.turns)
      warnOfUnsentMessages(this.sharedParts.project, assembly.agent, messages, entry.place);
    if (this.variant) warnOfUnsentVariant(this.sharedParts.project, assembly.agent, this.variant);
    warnOfUnsentTurns(
      this.sharedParts.project,
      assembly.agent,
      asked.simulatedUser?.maxTurns ?? asked.turns.length,
      entry.place,
    );
    const checks = [
      ...(await this.checks(suite.settings.expect ?? [], suite, suite.place, scope, parts)),
      ...(await this.checks(
        entry.settings.expect ?? [],
        entry,
        entry.place,
        scope,
        parts,
        suite.isEvalFile ? slot.model : undefined,
      )),
    ];
    refuseUnknownChoices([...(asked.turns.at(-1)?.checks ?? []), ...checks], assembly.agent, entry.place);
    const agent = suite.isEvalFile ? fittedToClient(assembly.agent, entry) : assembly.agent;
    const built = this.testCase(entry, slot, { agent, vars: scope.typed, ...asked, checks, parts });
    if (agent.tools.length > 0) built.hasSameTools = this.hasSameTools.bind(this, given, assembly);
    built.instructionParts = assembly.instructionParts;
    if (suite.settings.rejects ?? entry.settings.rejects) built.rejects = rejectsOf([suite, entry], scope);
    if (assembly.workspace) built.workspace = assembly.workspace;
    if (scope.templates) built.templates = scope.templates;
    if (scope.filesRead) built.filesRead = scope.filesRead;
    return built;
  }

  /** Stands in for a case that cannot be built, which is often why it is skipped. */
  unbuilt(entry: CaseEntry, order: number, skip: string | undefined): TestCase {
    const agent = { model: { client: "", model: "" }, instructions: "", messages: [], options: {}, tools: [] };
    return this.testCase(
      entry,
      { order, model: undefined, skip },
      { agent, vars: {}, turns: [], checks: [], parts: [] },
    );
  }
}

/** False for what stands in for a case that could not be built. That makes no call, and yet may need any. */
export const isBuilt = ({ turns, simulatedUser }: TestCase): boolean => turns.length > 0 || simulatedUser !== undefined;

export const checksOf = ({ turns, checks }: TestCase): Check[] => [...turns.flatMap((turn) => turn.checks), ...checks];

export const tagsOf = (suite: Suite, entry: CaseEntry): string[] => [
  ...new Set([...(suite.settings.tags ?? []), ...(entry.settings.tags ?? [])]),
];

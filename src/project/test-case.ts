import type { Agent } from "../agent/conversation.js";
import type { Check } from "../checks/check.js";
import { readText } from "../core/decode.js";
import type { JsonObject } from "../core/json.js";
import { type Message, modelLabel } from "../core/model.js";
import { Place } from "../core/place.js";
import { isMapping, spell } from "../core/spelled.js";
import { type Identity, snapshotPath } from "../snapshots/file.js";
import { type Assembly, assembleAgent, lastWith } from "./assemble.js";
import type { CaseSettings, WrittenMessage } from "./formats.js";
import { buildMessage } from "./messages.js";
import type { CaseEntry, Layer, Suite } from "./suite-file.js";
import { isPlainTemplate, isTemplate, lookUp, render, renderPlain } from "./template.js";
import type { Part, Workshop } from "./workshop.js";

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
  agent: Agent;
  vars: JsonObject;
  turns: TestTurn[];
  /** For the last reply, and the calls of the whole conversation. */
  checks: Check[];
  samples: number;
  passRate: number;
  parts: Part[];
}

const AGENT_KEYS: (keyof CaseSettings)[] = [
  "agent",
  "instructions",
  "client",
  "model",
  "options",
  "tools",
  "use",
  "output",
  "maxSteps",
  "maxHistoryTurns",
];
const ASKING_KEYS: (keyof CaseSettings)[] = ["prompt", "promptFile", "messages", "turns"];
const ROW_KEYS = new Set(["name", "vars", "expect", "tags"]);
const NO_CHECKS: Check[] = [];

function holdsTemplate(value: unknown): boolean {
  if (typeof value === "string") return isTemplate(value);
  return (Array.isArray(value) || isMapping(value)) && Object.values(value).some(holdsTemplate);
}

async function fillCheck(value: unknown, key: string, vars: JsonObject, place: Place, usedBy: Place): Promise<unknown> {
  if (typeof value === "string") {
    const name = /^\{\{\s*([\w -]+?)\s*\}\}$/.exec(value)?.[1];
    const whole = name === undefined ? undefined : lookUp(vars, name);
    // A lone variable keeps its type, so that `value: "{{total}}"` can match a number and `containsAll` take a list.
    const takesText = /^(equals|i?contains|startsWith|endsWith|regex|judge|criterion|reference)$/i.test(key);
    if (whole === undefined || whole === null || takesText) return render(value, vars, place, usedBy);
    return typeof whole === "string" && key !== ""
      ? /^\s*[[{"]/.test(whole) && key !== "value"
        ? whole
        : spell(whole)
      : whole;
  }
  if (Array.isArray(value)) return Promise.all(value.map((item) => fillCheck(item, key, vars, place, usedBy)));
  if (!isMapping(value)) return value;
  const entries = Object.entries(value).map(async ([name, item]) => [
    name,
    await fillCheck(item, name, vars, place.at(name), usedBy),
  ]);
  return Object.fromEntries(await Promise.all(entries));
}

/** Builds one suite's cases. What they have in common is built once. */
export class CaseBuilder {
  private readonly assemblies = new Map<string | undefined, Assembly>();
  private readonly plainChecks = new Map<unknown, Part<Check[]>>();
  private readonly promptPlace: Place;
  private readonly promptFiles = new Map<string, string>();

  constructor(
    private readonly workshop: Workshop,
    private readonly suite: Suite,
  ) {
    this.promptPlace = suite.place.at("prompt");
  }

  private async assembly(entry: CaseEntry, vars: JsonObject, model: string | undefined): Promise<Assembly> {
    const assembly = await assembleAgent(this.workshop, { layers: [this.suite, entry], vars, model });
    if (this.sharesAgent(entry) && !assembly.isComputed && !isTemplate(this.suite.settings.instructions ?? ""))
      this.assemblies.set(model, assembly);
    return assembly;
  }

  private sharesAgent({ settings }: CaseEntry): boolean {
    return AGENT_KEYS.every((key) => settings[key] === undefined);
  }

  private async checks(
    expect: unknown[],
    layer: Layer,
    place: Place,
    entry: CaseEntry,
    vars: JsonObject,
    parts: Part[],
  ): Promise<Check[]> {
    const checks: Check[] = [];
    for (let index = 0; index < expect.length; index++) {
      const written = expect[index];
      let part = this.plainChecks.get(written);
      if (part === undefined) {
        const at = place.at("expect", index);
        const isPlain = layer.isLiteral || !holdsTemplate(written);
        part = await this.workshop.checks(isPlain ? written : await fillCheck(written, "", vars, at, entry.place), at);
        if (isPlain && layer === this.suite) this.plainChecks.set(written, part);
      }
      parts.push(part);
      checks.push(...part.value);
    }
    return checks;
  }

  private async prompt(layer: Layer, layers: Layer[]): Promise<{ message: WrittenMessage; place: Place } | undefined> {
    const { prompt, promptFile } = layer.settings;
    if (prompt !== undefined && promptFile !== undefined)
      throw layer.place.error("Both prompt and promptFile are given.", "Keep one of them.");
    const attached = [lastWith(layers, "image"), lastWith(layers, "file")];
    const files = attached.flatMap((found) => found?.value.map((path) => found.place.resolve(path)) ?? []);
    if (prompt !== undefined)
      return { message: { role: "user", text: prompt, files }, place: layer.place.at("prompt") };
    if (promptFile === undefined) {
      if (files.length > 0)
        throw layer.place.error("image and file belong to a prompt.", "Move them into the user's message or turn.");
      return undefined;
    }
    const file = layer.place.resolve(promptFile);
    // Editors disagree about the last line end, and it must not decide a key.
    const text =
      this.promptFiles.get(file) ?? (await layer.place.at("promptFile").blame(() => readText(file).trimEnd()));
    this.promptFiles.set(file, text);
    return { message: { role: "user", text, files }, place: new Place(file) };
  }

  /** `messages` set the scene, `prompt` follows them, and each of `turns` gets a reply of its own. */
  private async turns(entry: CaseEntry, vars: JsonObject, parts: Part[]): Promise<TestTurn[]> {
    const layers = [this.suite, entry];
    const layer = ASKING_KEYS.some((key) => entry.settings[key] !== undefined) ? entry : this.suite;
    const build = (message: WrittenMessage, place: Place, from: Layer): Promise<Message> =>
      buildMessage(message, place, (text) => (from.isLiteral ? text : render(text, vars, place, entry.place)));
    const { settings } = this.suite;
    // A suite's messages that end before the user speaks are a lead-in for every case.
    const isLeadIn =
      settings.messages?.at(-1)?.role !== "user" || settings.prompt !== undefined || settings.promptFile !== undefined;
    const scene = entry.settings.messages || !isLeadIn ? layer : this.suite;
    let messages: Message[] = [];
    for (const [index, message] of (scene.settings.messages ?? []).entries()) {
      messages.push(await build(message, scene.place.at("messages", index), scene));
    }
    const prompt = await this.prompt(layer, layers);
    const turns: TestTurn[] = [];
    if (prompt) messages.push(await build(prompt.message, prompt.place, layer));
    if (prompt || (messages.length > 0 && !layer.settings.turns?.length)) {
      turns.push({ messages, checks: NO_CHECKS });
      messages = [];
    }
    for (const [index, { message, expect = [] }] of (layer.settings.turns ?? []).entries()) {
      const place = layer.place.at("turns", index);
      turns.push({
        messages: [...messages, await build(message, place, layer)],
        checks: await this.checks(expect, layer, place, entry, vars, parts),
      });
      messages = [];
    }
    if (turns.length === 0)
      throw entry.place.error("The case has nothing to ask.", "Add prompt, promptFile, messages or turns.");
    return turns;
  }

  /** A table's row under a plain prompt needs nothing loaded, and thousands of them are worth not awaiting. */
  private quickTurns(entry: CaseEntry, vars: JsonObject): TestTurn[] | undefined {
    const { prompt, promptFile, messages, turns, image, file } = this.suite.settings;
    if (
      prompt === undefined ||
      (promptFile ?? messages ?? turns ?? image ?? file) !== undefined ||
      !isPlainTemplate(prompt)
    )
      return undefined;
    const text = renderPlain(prompt, vars, this.promptPlace, entry.place);
    return [{ messages: [{ role: "user", text }], checks: NO_CHECKS }];
  }

  async build(entry: CaseEntry, order: number, model: string | undefined, skip: string | undefined): Promise<TestCase> {
    const { suite } = this;
    const { settings, place } = entry;
    const vars = suite.settings.vars ? { ...suite.settings.vars, ...settings.vars } : (settings.vars ?? {});
    const isRow = Object.keys(settings).every((key) => ROW_KEYS.has(key));
    const shared = isRow || this.sharesAgent(entry) ? this.assemblies.get(model) : undefined;
    const { agent, parts: agentParts } = shared ?? (await this.assembly(entry, vars, model));
    const parts = agentParts.slice();
    const turns = (isRow ? this.quickTurns(entry, vars) : undefined) ?? (await this.turns(entry, vars, parts));
    const checks = await this.checks(suite.settings.expect ?? [], suite, suite.place, entry, vars, parts);
    if (settings.expect?.length) checks.push(...(await this.checks(settings.expect, entry, place, entry, vars, parts)));
    const identity = {
      suite: suite.name,
      name: entry.name,
      model: model === undefined ? undefined : modelLabel(agent.model),
    };
    return {
      identity,
      path: snapshotPath(identity),
      order,
      place,
      tags: tagsOf(suite, entry),
      skip,
      agent,
      vars,
      turns,
      checks,
      samples: settings.samples ?? suite.settings.samples ?? 1,
      passRate: settings.passRate ?? suite.settings.passRate ?? 1,
      parts,
    };
  }
}

export const tagsOf = (suite: Suite, entry: CaseEntry): string[] =>
  entry.settings.tags
    ? [...new Set([...(suite.settings.tags ?? []), ...entry.settings.tags])]
    : (suite.settings.tags ?? []);

/** Stands in for a skipped case that cannot be built, which is often why it is skipped. */
export function unbuiltCase(suite: Suite, entry: CaseEntry, order: number, skip: string): TestCase {
  const agent = { model: { client: "", model: "" }, instructions: "", messages: [], options: {}, tools: [] };
  const identity = { suite: suite.name, name: entry.name };
  return {
    identity,
    path: snapshotPath(identity),
    order,
    place: entry.place,
    tags: tagsOf(suite, entry),
    skip,
    agent,
    vars: {},
    turns: [],
    checks: [],
    samples: 1,
    passRate: 1,
    parts: [],
  };
}

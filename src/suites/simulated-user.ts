/** Builds a case's `simulatedUser` from its own settings and its suite's. */
import { isJsonObject, type Json } from "../core/json.js";
import type { Message, ModelRef } from "../core/model.js";
import type { Options } from "../core/options.js";
import type { Layer } from "./layers.js";
import type { Part, SharedParts } from "./shared-parts.js";
import type { Scope } from "./templates/scope.js";

const DEFAULT_MAX_TURNS = 6;

export interface SimulatedUser {
  goal: string;
  persona: string | undefined;
  facts: Json | undefined;
  /** Of the whole conversation, the case's own turns included. */
  maxTurns: number;
  model: ModelRef;
  options: Options;
  /** What stands before its first message, in a case that has no turn of its own. */
  leadIn: Message[];
}

function filled(value: Json, fill: (text: string) => string): Json {
  if (typeof value === "string") return fill(value);
  if (Array.isArray(value)) return value.map((item) => filled(item, fill));
  if (!isJsonObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, filled(item ?? null, fill)]));
}

export function simulatedUserOf(
  sharedParts: SharedParts,
  layers: Layer[],
  scope: Scope,
  leadIn: Message[],
): Part<SimulatedUser> | undefined {
  const levels = layers.flatMap(({ settings: { simulatedUser }, place: whole, isLiteral }) => {
    const place = whole.at("simulatedUser");
    const fill = (text: string): string => (isLiteral ? text : scope.render(text, place));
    return simulatedUser ? [{ ...simulatedUser, place, fill }] : [];
  });
  const place = levels.at(-1)?.place;
  if (place === undefined) return undefined;
  const last = (key: "goal" | "persona" | "facts" | "model" | "maxTurns"): (typeof levels)[number] | undefined =>
    levels.findLast((level) => level[key] !== undefined);
  const textOf = (key: "goal" | "persona"): string | undefined =>
    last(key)
      ?.fill(last(key)?.[key] ?? "")
      .trim() || undefined;
  const goal = textOf("goal");
  if (goal === undefined) throw place.error("The simulated user has no goal.", "Add goal: what they want to get done.");
  const knowing = last("facts");
  const name = last("model")?.model;
  // --judge asks for other verdicts on the same conversation, which another user would not lead to.
  const { models } = sharedParts.project;
  const { model, options } =
    name !== undefined || models.namesJudge ? models.judge(name, place) : sharedParts.judge(undefined, place);
  const value = {
    ...{ goal, persona: textOf("persona"), model, options, leadIn },
    facts: knowing && filled(knowing.facts ?? null, knowing.fill),
    maxTurns: last("maxTurns")?.maxTurns ?? DEFAULT_MAX_TURNS,
  };
  return { value, written: value, files: [], clients: [model.client] };
}

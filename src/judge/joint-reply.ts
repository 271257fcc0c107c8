/** Takes apart a judge's reply to several criteria. It is read strictly, since each can still be asked alone. */
import { roundCost } from "../core/figures.js";
import { parseIfJson } from "../core/json.js";
import type { Reply } from "../core/model.js";
import type { Usage } from "../core/usage.js";
import { type LooseObject, readLooseObject } from "./loose-object.js";
import { afterThinking, readVerdict, type Verdict } from "./verdict.js";

function onlyValue({ members }: LooseObject, name: string): string | undefined {
  const values = members.filter(([key]) => key === name);
  return values.length === 1 ? values[0]?.[1] : undefined;
}

/** The entries as they were written, because parsing would hide a key that is given twice. */
function entriesOf(reply: string): { number: number; text: string }[] {
  const text = (afterThinking(reply) ?? "").trim().replace(/^```\w*\s*|```$/g, "");
  if (parseIfJson(text) === undefined) return [];
  const list = text.startsWith("{") ? (onlyValue(readLooseObject(text, 0), "verdicts") ?? "") : text;
  if (!list.startsWith("[")) return [];
  const entries = [];
  const opening = /[[,]\s*(?=\{)/g;
  while (opening.test(list)) {
    const entry = readLooseObject(list, opening.lastIndex);
    if (entry.end === undefined) return [];
    entries.push({ number: Number(onlyValue(entry, "criterion")), text: list.slice(opening.lastIndex, entry.end) });
    opening.lastIndex = entry.end;
  }
  return entries;
}

/** In the order of the criteria. Undefined for each that has not exactly one clear verdict. */
export function readJointVerdicts(reply: string, count: number, judged: string): (Verdict | undefined)[] {
  const entries = entriesOf(reply);
  const numbers = Array.from({ length: count }, (_unused, index) => index + 1);
  // A judge that counts in another way may mean another criterion by each of its numbers.
  if (entries.some(({ number }) => !numbers.includes(number))) return numbers.map(() => undefined);
  return numbers.map((number) => {
    const [entry, ...others] = entries.filter((each) => each.number === number);
    const verdict = entry && others.length === 0 ? readVerdict(entry.text, judged) : undefined;
    return verdict && { reasoning: verdict.reasoning, pass: verdict.pass, score: verdict.score };
  });
}

function usageShare(usage: Usage, part: (whole: number) => number): Usage {
  const { inputTokens, outputTokens, cacheReadTokens: read = 0, cacheWriteTokens: written = 0 } = usage;
  return {
    inputTokens: inputTokens && part(Math.max(0, inputTokens - read - written)) + part(read) + part(written),
    outputTokens: outputTokens && part(outputTokens),
    cacheReadTokens: part(read) || undefined,
    cacheWriteTokens: part(written) || undefined,
  };
}

/** Equal parts, in whole tokens that add up to the call's. */
export const sharesOf = ({ usage, costUsd }: Reply, count: number): Pick<Reply, "usage" | "costUsd">[] =>
  Array.from({ length: count }, (_unused, index) => ({
    usage: usage && usageShare(usage, (whole) => Math.floor(whole / count) + Number(index < whole % count)),
    costUsd: costUsd && roundCost(costUsd / count),
  }));

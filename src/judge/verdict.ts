import { isJsonObject, parseIfJson } from "../core/json.js";
import { readLooseObject } from "./loose-object.js";

export interface Verdict {
  pass: boolean;
  /** Null if the judge gave none from 0 to 1. */
  score: number | null;
  reasoning: string;
  /** It gave a score, and that is not from 0 to 1. */
  hasOddScore?: boolean;
}

export interface Preference {
  winner: "a" | "b" | "tie";
  reasoning: string;
}

interface Candidate {
  members: [string, string][];
  standsAlone: boolean;
}

const REASONING = ["reasoning", "reason", "explanation"];
/** No verdict is this long, and reading loosely is not linear. */
const LONGEST = 200_000;

const valuesOf = ({ members }: Candidate, keys: string[]): string[] =>
  members.filter(([key]) => keys.includes(key)).map(([, value]) => value);
const squeeze = (text: string): string => text.replace(/\s+/g, "");

/** What is left after the judge's thinking; undefined if that never ends. */
export function afterThinking(reply: string): string | undefined {
  if (isJsonObject(parseIfJson(reply))) return reply;
  const rest = reply.split(/<\/think(?:ing)?>/i).at(-1) ?? "";
  return /<think(ing)?>/i.test(rest) ? undefined : rest;
}

/** The objects that could be the judge's own answer. Undefined if the last of them is cut off. */
function candidatesIn(text: string, key: string, judged: string): Candidate[] | undefined {
  const candidates: Candidate[] = [];
  const openings = /\{\s*["'\u201c]?\w{1,40}["'\u201d]?\s*:/g;
  for (let found = openings.exec(text); found !== null; found = openings.exec(text)) {
    const { members, end } = readLooseObject(text, found.index);
    const keys = members.map(([name]) => name);
    const isVerdict =
      keys.some((name) => REASONING.includes(name)) || keys.every((name) => name === key || name === "score");
    if (end === undefined) {
      if (isVerdict) return undefined;
      continue;
    }
    openings.lastIndex = end;
    const before = text.slice(0, found.index);
    const isWholeReply = before.trim() === "" && text.slice(end).trim() === "";
    const isEcho = judged.includes("{") && squeeze(judged).includes(squeeze(text.slice(found.index, end)));
    if ((isVerdict || isWholeReply) && !isEcho)
      candidates.push({ members, standsAlone: /(^|\n)[ \t]*(```\w*[ \t]*)?$/.test(before.slice(-40)) });
  }
  return candidates;
}

/** Full answers beat fragments, and those on a line of their own beat those inside a sentence. The rest must agree. */
function choose(candidates: Candidate[], key: string): { answer: string; chosen: Candidate } | undefined {
  const prefer = (among: Candidate[], test: (candidate: Candidate) => boolean): Candidate[] =>
    among.some(test) ? among.filter(test) : among;
  const reasoned = prefer(candidates, (candidate) => valuesOf(candidate, REASONING).length > 0);
  const likely = prefer(reasoned, ({ standsAlone }) => standsAlone);
  const chosen = likely.at(-1);
  // A fragment inside a sentence is the judge talking about a verdict, not giving one.
  if (chosen === undefined || (!chosen.standsAlone && valuesOf(chosen, REASONING).length === 0)) return undefined;
  const deciding = chosen.standsAlone ? [chosen] : likely;
  const answers = new Set(
    deciding.flatMap((candidate) => valuesOf(candidate, [key])).map((value) => value.toLowerCase()),
  );
  const [answer] = answers;
  return answers.size === 1 && answer !== undefined && valuesOf(chosen, [key]).length > 0
    ? { answer, chosen }
    : undefined;
}

/** The one answer that all matching lines give, leaving out lines that the judged text holds too. */
function answerInWords(text: string, pattern: RegExp, judged: string): string | undefined {
  const plain = (line: string): string => line.replace(/[*_#`]/g, "").trim();
  const lines = text.split("\n").map(plain).filter(Boolean);
  const echoed = new Set(lines.length > 1 ? judged.split("\n").map(plain) : []);
  const answers = new Set(
    lines
      .filter((line) => !echoed.has(line))
      .flatMap((line) => pattern.exec(line)?.slice(1).find(Boolean)?.toLowerCase() ?? []),
  );
  return answers.size === 1 ? [...answers][0] : undefined;
}

interface Reading {
  answer: string;
  reasoning: string;
  scores: string[];
}

/** A verdict in just the form that is asked for, which nearly all are. */
const AS_ASKED = /^\{\s*"reasoning": ?"([^"\\<{\n]*)",\s*"pass": ?(true|false),\s*"score": ?([01]|[01]\.\d+)\s*\}$/;

function read(reply: string, key: string, words: RegExp, judged: string): Reading | undefined {
  const [, reasoning, answer = "", score = ""] = (key === "pass" && AS_ASKED.exec(reply)) || [];
  if (reasoning !== undefined && !judged.includes("{")) return { answer, reasoning, scores: [score] };
  const text = reply.length > LONGEST ? undefined : afterThinking(reply);
  const candidates = text === undefined ? undefined : candidatesIn(text, key, judged);
  if (text === undefined || candidates === undefined) return undefined;
  if (candidates.length === 0) {
    const answer = answerInWords(text, words, judged);
    return answer === undefined ? undefined : { answer, reasoning: text.trim(), scores: [] };
  }
  const found = choose(candidates, key);
  return (
    found && {
      answer: found.answer,
      reasoning: valuesOf(found.chosen, REASONING).join(" "),
      scores: valuesOf(found.chosen, ["score"]),
    }
  );
}

const VERDICT_LINE = /^(?:(?:final )?(?:verdict|result|grade)\s*:\s*)?(pass|fail)(?:ed)?[.!]?$/i;
const PREFERENCE_LINE =
  /^output \(([ab])\)\.?$|^(?:winner|verdict)\s*:\s*(a|b|tie)\.?$|(?:^|[.,] )output \(([ab])\) is better\.?$/i;

/** Undefined unless the judge's own verdict is clear. `judged` is the text under test, whose claims never count. */
export function readVerdict(reply: string, judged = ""): Verdict | undefined {
  const reading = read(reply, "pass", VERDICT_LINE, judged);
  if (reading === undefined || !["true", "false", "pass", "fail"].includes(reading.answer)) return undefined;
  const score = reading.scores.length === 1 && reading.scores[0] ? Number(reading.scores[0]) : Number.NaN;
  return {
    pass: ["true", "pass"].includes(reading.answer),
    score: score >= 0 && score <= 1 ? score : null,
    reasoning: reading.reasoning,
    ...(reading.scores.some((given) => given !== "null") && !(score >= 0 && score <= 1) && { hasOddScore: true }),
  };
}

export function readPreference(reply: string, judged = ""): Preference | undefined {
  const reading = read(reply, "winner", PREFERENCE_LINE, judged);
  const winner = (["a", "b", "tie"] as const).find(
    (each) => each === reading?.answer.replace(/^output[ _]\(?|\)$/g, ""),
  );
  return reading && winner && { winner, reasoning: reading.reasoning };
}

/** One bad key or one edited line gives many cases the same error or miss, which every report shows once. */
import { editKey } from "../core/diff.js";
import { clip, plural } from "../core/text.js";
import type { CaseResult } from "../scoring/results.js";
import { caseTitle, reasonsOf } from "./words.js";

const MOST_NAMED = 5;
/** A request's id and a time to wait differ from call to call. A model's or a variable's name has no such long unbroken run. */
const withoutIncidentals = (text: string): string =>
  text
    .replace(/[\w-]{12,}/g, (word) => (/\d/.test(word) && /[a-z\d]{12}/i.test(word) ? "…" : word))
    .replace(/\b[\d.]+ ?m?s\b/g, "…");

export interface Problem {
  /** It speaks for all. */
  first: CaseResult;
  /** The next few, each with its place. */
  others: string[];
  count: number;
}

const isDiffLine = (line: string): boolean => /^[-+] /.test(line);

function keyOf(result: CaseResult): string {
  // A failure is about the case's own reply.
  if (result.status === "failed") return `failed ${result.order}`;
  const lines = reasonsOf(result).flatMap((reason) => reason.split("\n"));
  const wording = lines.filter((line) => !isDiffLine(line)).join("\n");
  return `${result.status} ${withoutIncidentals(wording)} ${editKey(lines.filter(isDiffLine))}`;
}

/** Long replies are dropped, or a run with thousands of failures would keep them all. */
export const trimmed = (result: CaseResult): CaseResult => ({
  ...result,
  output: result.output && clip(result.output, 2001),
  conversation: [],
});

export class Problems {
  private readonly groups = new Map<string, Problem>();
  /** How many cases came after the list was full. */
  unlisted = 0;

  constructor(private readonly most: number) {}

  get list(): Problem[] {
    return [...this.groups.values()];
  }

  /** For a case that did not pass. Undefined if the list is full. */
  add(result: CaseResult): Problem | undefined {
    const key = keyOf(result);
    const known = this.groups.get(key);
    if (known === undefined && this.groups.size >= this.most) {
      this.unlisted++;
      return undefined;
    }
    const problem = known ?? { first: trimmed(result), others: [], count: 0 };
    if (known && known.others.length < MOST_NAMED)
      known.others.push(`${caseTitle(result)} (${result.file}:${result.line})`);
    problem.count++;
    this.groups.set(key, problem);
    return problem;
  }
}

export function sameForLines({ others, count }: Problem): string[] {
  const unnamed = count - 1 - others.length;
  const named = [...others, ...(unnamed > 0 ? [`and ${unnamed} others`] : [])];
  return count > 1 ? [`The same for ${plural(count - 1, "more case")}:`, ...named.map((line) => `  ${line}`)] : [];
}

/** What a later case of a group says in place of a long message. Undefined where its own is as short. */
export function pointerTo({ first, count }: Problem, result: CaseResult): string | undefined {
  const [opening, ...rest] = reasonsOf(result).join("\n").split("\n");
  return count > 1 && rest.length > 0 ? `${opening} The same as for ${caseTitle(first)}.` : undefined;
}

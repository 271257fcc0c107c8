/** One bad key or one edited line gives many cases the same error, miss or failure, which reports show once. */
import { editKey } from "../core/diff.js";
import { clip, clipMiddle, oneLine, plural } from "../core/text.js";
import type { CaseResult } from "../scoring/results.js";
import { askedOf, caseTitle, exchangeOf, reasonsOf, replyOf } from "./words.js";

const MOST_NAMED = 5;
/** A request's id and a time to wait differ from call to call. A model's or a variable's name has no such long unbroken run. */
const withoutIncidentals = (text: string): string =>
  text
    .replace(/[\w-]{12,}/g, (word) => (/\d/.test(word) && /[a-z\d]{12}/i.test(word) ? "…" : word))
    .replace(/\b[\d.]+ ?m?s\b/g, "…");

export interface Problem {
  /** It speaks for all. */
  first: CaseResult;
  /** The next few. */
  others: CaseResult[];
  count: number;
}

const isDiffLine = (line: string): boolean => /^[-+] /.test(line);

/** Failures have one cause where the same checks expected the same. The lines after a message's first tell what was found. */
function causeOf(result: CaseResult): string | undefined {
  const unpassed = result.checks.filter(({ status }) => status !== "passed");
  // A broken case is shown with its own change, and one in a workspace with its own files.
  if (unpassed.length === 0 || replyOf(result) === null || result.sinceBase?.kind === "broken" || result.workspace)
    return undefined;
  return JSON.stringify([result.suite, unpassed.map(({ type, message }) => [type, message.split("\n")[0]])]);
}

function keyOf(result: CaseResult, groupsFailures: boolean): string {
  if (result.status === "failed") return `failed ${(groupsFailures && causeOf(result)) || result.order}`;
  const lines = reasonsOf(result).flatMap((reason) => reason.split("\n"));
  const wording = lines.filter((line) => !isDiffLine(line)).join("\n");
  return `${result.status} ${withoutIncidentals(wording)} ${editKey(lines.filter(isDiffLine))}`;
}

/** Long replies are dropped, or a run with thousands of failures would keep them all. */
export function trimmed(result: CaseResult): CaseResult {
  const asked = askedOf(result);
  const conversation = asked === undefined ? [] : [{ role: "user", text: clipMiddle(asked, 2000) }];
  return { ...result, output: result.output && clip(result.output, 2001), conversation };
}

export class Problems {
  private readonly groups = new Map<string, Problem>();
  /** How many cases came after the list was full. */
  unlisted = 0;

  /** A report that marks each case where it stands, as annotations do, leaves failures apart. */
  constructor(
    private readonly most: number,
    private readonly groupsFailures = false,
  ) {}

  get list(): Problem[] {
    return [...this.groups.values()];
  }

  /** For a case that did not pass. Undefined if the list is full. */
  add(result: CaseResult): Problem | undefined {
    const key = keyOf(result, this.groupsFailures);
    const known = this.groups.get(key);
    if (known === undefined && this.groups.size >= this.most) {
      this.unlisted++;
      return undefined;
    }
    const problem = known ?? { first: trimmed(result), others: [], count: 0 };
    if (known && known.others.length < MOST_NAMED) known.others.push(trimmed(result));
    problem.count++;
    this.groups.set(key, problem);
    return problem;
  }
}

/** What a listed failure asked and got, in a line each. */
export const briefly = (result: CaseResult): string[] => exchangeOf(result, 160).map(oneLine);

export function sameForLines({ others, count }: Problem): string[] {
  const unnamed = count - 1 - others.length;
  const linesOf = (result: CaseResult): string[] => [
    `${caseTitle(result)} (${result.file}:${result.line})`,
    ...(result.status === "failed" ? briefly(result).map((line) => `  ${line}`) : []),
  ];
  const named = [...others.flatMap(linesOf), ...(unnamed > 0 ? [`and ${unnamed} others`] : [])];
  return count > 1 ? [`The same for ${plural(count - 1, "more case")}:`, ...named.map((line) => `  ${line}`)] : [];
}

/** What a later case of a group says in place of a long message. Undefined where its own is as short. */
export function pointerTo({ first, count }: Problem, result: CaseResult): string | undefined {
  const [opening, ...rest] = reasonsOf(result).join("\n").split("\n");
  return count > 1 && rest.length > 0 ? `${opening} The same as for ${caseTitle(first)}.` : undefined;
}

import { focusChanges, lineDiff } from "../core/diff.js";
import { plural } from "../core/text.js";
import type { CaseResult, Change, PromptEdit, SinceBase } from "../scoring/results.js";

const MOST_LINES = 40;

function shortened(lines: string[]): string[] {
  const rest = lines.length > MOST_LINES ? [`… and ${lines.length - MOST_LINES} more lines`] : [];
  return [...focusChanges(lines.slice(0, MOST_LINES), 600), ...rest];
}

const section = (title: string, lines: string[]): string[] =>
  lines.length === 0 ? [] : [`@@ ${title}`, ...shortened(lines)];

export function editText({ lines, cases, example }: PromptEdit): { title: string; lines: string[] } {
  return {
    title: cases === 1 ? `Prompt changed in ${example}` : `Prompt changed in ${plural(cases, "case")}`,
    lines: shortened(lines),
  };
}

export const verdictLines = ({ verdicts }: Change): string[] =>
  verdicts.flatMap(({ criterion, before, after }) =>
    before === after
      ? []
      : [...(before ? [`- ${before}: ${criterion}`] : []), ...(after ? [`+ ${after}: ${criterion}`] : [])],
  );

type Changed = Pick<CaseResult, "change" | "sinceBase">;

/** A new case's whole prompt would only bury its reply. Against a base, a report lists each edit once, by itself. */
export function promptLines({ change, sinceBase }: Changed): string[] {
  if (change === undefined || change.kind === "added" || sinceBase) return [];
  const { before, after } = change.prompt;
  return before === after ? [] : lineDiff(before, after, 1);
}

/** A case's change as the lines of a unified diff. */
export function changeLines(result: Changed): string[] {
  if (result.change === undefined) return [];
  const { reply } = result.change;
  return [
    ...section("prompt", promptLines(result)),
    ...section("reply", reply.before === reply.after ? [] : lineDiff(reply.before, reply.after, 1)),
    ...section("verdicts", verdictLines(result.change)),
  ];
}

export type ChangeLabel = Exclude<SinceBase["kind"], "same"> | "judged anew";
/** The most urgent first. */
export const CHANGE_LABELS: ChangeLabel[] = ["broken", "fixed", "changed", "added", "judged anew"];

/** Undefined where the case has nothing of its own to show. */
export function changeLabel({ change, sinceBase }: Changed): ChangeLabel | undefined {
  const kind = sinceBase?.kind ?? change?.kind;
  if (kind !== "same") return kind;
  return change && verdictLines(change).length > 0 ? "judged anew" : undefined;
}

import { focusChanges, lineDiff } from "../core/diff.js";
import type { Change } from "../runner/results.js";

const MOST_LINES = 40;

function section(title: string, lines: string[]): string[] {
  const rest = lines.length > MOST_LINES ? [`… and ${lines.length - MOST_LINES} more lines`] : [];
  return lines.length === 0 ? [] : [`@@ ${title}`, ...focusChanges(lines.slice(0, MOST_LINES), 600), ...rest];
}

export const verdictLines = ({ verdicts }: Change): string[] =>
  verdicts.flatMap(({ criterion, before, after }) =>
    before === after
      ? []
      : [...(before ? [`- ${before}: ${criterion}`] : []), ...(after ? [`+ ${after}: ${criterion}`] : [])],
  );

export const promptLines = ({ prompt }: Change): string[] =>
  prompt.before === prompt.after ? [] : lineDiff(prompt.before, prompt.after, 1);

/** A change as the lines of a unified diff. A new case's whole prompt would only bury its reply. */
export function changeLines(change: Change): string[] {
  const { reply, kind } = change;
  return [
    ...section("prompt", kind === "added" ? [] : promptLines(change)),
    ...section("reply", reply.before === reply.after ? [] : lineDiff(reply.before, reply.after, 1)),
    ...section("verdicts", verdictLines(change)),
  ];
}

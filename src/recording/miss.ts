import { focusChanges, lineDiff } from "../core/diff.js";
import { own } from "../core/json.js";
import { quote } from "../core/text.js";
import type { StoredCall } from "./format/file.js";
import { requestFields, storedText } from "./format/readable.js";

type Asked = Omit<StoredCall, "reply">;

const MOST_LINES = 16;
const MOST_CANDIDATES = 200;
const NOUNS: Record<string, string> = {
  answer: "reply",
  user: "user's turn",
  tool: "tool result",
  toolList: "tool list",
  http: "request",
};

const firstOf = (lines: string[]): string[] =>
  lines.length > MOST_LINES ? [...lines.slice(0, MOST_LINES), `… and ${lines.length - MOST_LINES} more lines`] : lines;

function changes(stored: Asked, asked: Asked): string[] {
  const [before, after] = [requestFields(stored.request), requestFields(asked.request)];
  return [...new Set([...before.keys(), ...after.keys()])].flatMap((name) => {
    const lines = lineDiff(before.get(name) ?? "", after.get(name) ?? "");
    return lines.length === 0 ? [] : [`${name} changed:`, ...focusChanges(firstOf(lines), 200)];
  });
}

/** Why a call has no snapshot, as a diff against the nearest recording that nothing has used. `outside` is how its fingerprint differs. */
export function explainMiss(asked: Asked, unused: StoredCall[], hasFile: boolean, outside: string[]): string {
  const { sample, criterion } = asked.request;
  const subject = `${own(NOUNS, asked.kind) ?? asked.kind}${sample ? ` of sample ${sample}` : ""}`;
  if (outside.length > 0) return [`The recorded ${subject} is out of date:`, ...firstOf(outside)].join("\n");
  if (!hasFile) return "Nothing is recorded for this request yet.";
  const missing = `No ${subject} is recorded${criterion ? ` for ${quote(storedText(criterion))}` : ""}`;
  const alike = unused.filter((call) => call.kind === asked.kind && call.request.sample === sample);
  const sameTurn = alike.filter((call) => call.continues === asked.continues);
  const [nearest] = (sameTurn.length > 0 ? sameTurn : alike)
    .slice(0, MOST_CANDIDATES)
    .map((call) => changes(call, asked))
    .sort((a, b) => a.join("").length - b.join("").length);
  if (nearest === undefined) return `${missing}.`;
  if (nearest.length > 0) return [`The recorded ${subject} is out of date.`, ...nearest].join("\n");
  return `${missing}: ${criterion ? "the judged text has changed" : "the request differs in a part that is masked or not stored"}.`;
}

/** The last report is written by every run. Instructions would be most of it, so a case does not repeat those of the one before. */
import type { CaseResult } from "../scoring/results.js";

const AS_BEFORE = "system, as before";

/** Each of the two gives a function that is called for one case after another. */
export function withoutRepeatedInstructions(): (result: CaseResult) => CaseResult {
  let last: string | undefined;
  return (result) => {
    const [first, ...rest] = result.conversation;
    if (first?.role !== "system") return result;
    if (first.text === last) return { ...result, conversation: [{ role: AS_BEFORE, text: "" }, ...rest] };
    last = first.text;
    return result;
  };
}

export function withRepeatedInstructions(): (result: CaseResult) => CaseResult {
  let last = "";
  return (result) => {
    const [first, ...rest] = result.conversation;
    if (first?.role === "system") last = first.text;
    return first?.role === AS_BEFORE ? { ...result, conversation: [{ role: "system", text: last }, ...rest] } : result;
  };
}

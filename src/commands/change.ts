import { asText } from "../core/json.js";
import type { Masker } from "../core/mask.js";
import { readPreference, readVerdict } from "../judge/verdict.js";
import type { StoredCall } from "../recording/index.js";
import { isOfReject, messageText, requestFields, storedText } from "../recording/index.js";
import type { Change, TextChange } from "../scoring/results.js";

const sampleLabel = ({ request }: StoredCall): string => (request.sample ? `sample ${request.sample}` : "");

/** What the user's side put into the first sample's requests. */
function promptOf(calls: StoredCall[]): string {
  const fields = calls
    .filter((call) => call.kind === "answer" && !call.request.sample)
    .flatMap(({ request }) => [...requestFields(request)]);
  return fields
    .map(([name, text]) => (name === "messages" ? text : `${name}:${text.includes("\n") ? "\n" : " "}${text}`))
    .join("\n");
}

function repliesOf(calls: StoredCall[]): string {
  const answers = calls.filter(({ kind }) => kind === "answer");
  return answers
    .map((call) => [sampleLabel(call) && `[${sampleLabel(call)}]`, messageText(call.reply)].filter(Boolean).join(" "))
    .join("\n\n");
}

function verdictsOf(calls: StoredCall[]): Map<string, string> {
  const verdicts = new Map<string, string>();
  for (const call of calls.filter((each) => each.kind === "verdict" && !isOfReject(each))) {
    const said = storedText(call.reply.text);
    const verdict = readVerdict(said);
    const stated = verdict
      ? `${verdict.pass ? "pass" : "fail"}${verdict.score === null ? "" : ` (${verdict.score})`}`
      : `prefers ${readPreference(said)?.winner}`;
    const criterion = [storedText(call.request.criterion), sampleLabel(call) && `[${sampleLabel(call)}]`]
      .filter(Boolean)
      .join(" ");
    const earlier = verdicts.get(criterion);
    verdicts.set(criterion, earlier ? `${earlier}, ${asText(call.request.model)}: ${stated}` : stated);
  }
  return verdicts;
}

/** Undefined if a reviewer would see no difference. */
export function changeBetween(
  before: StoredCall[] | undefined,
  after: StoredCall[],
  masker: Masker,
): Change | undefined {
  // Either side may have been recorded before a pattern was added to `redact`.
  const shown = (textOf: (calls: StoredCall[]) => string): TextChange => ({
    before: masker.text(textOf(before ?? [])),
    after: masker.text(textOf(after)),
  });
  const [prompt, reply] = [shown(promptOf), shown(repliesOf)];
  const [old, current] = [verdictsOf(before ?? []), verdictsOf(after)];
  const verdicts = [...new Set([...old.keys(), ...current.keys()])].map((criterion) => ({
    criterion: masker.text(criterion),
    before: old.get(criterion) ?? null,
    after: current.get(criterion) ?? null,
  }));
  const isSame = [prompt, reply, ...verdicts].every((pair) => pair.before === pair.after);
  return isSame ? undefined : { kind: before ? "changed" : "added", prompt, reply, verdicts };
}

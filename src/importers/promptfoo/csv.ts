/** A row of a promptfoo table, as a test. */
import { asText, type JsonObject, own, unlessEmpty } from "../../core/json.js";
import { isAssertionType } from "./assertions.js";

const ALIASES: Record<string, string> = { grade: "llm-rubric", fn: "javascript", eval: "javascript" };
/** Prefixes that promptfoo knows and llmtest does not. Any other cell is plain text, to be equalled. */
const FOREIGN =
  /^(not-)?(ruby|rouge-\w|bleu|gleu|meteor|perplexity[\w-]*|webhook|classifier|moderation|select-best|max-score|guardrails|(agent|search)-rubric|(context|conversation|model-graded|is|contains|trace|tool|skill)-[\w-]+)$/;

/** A cell under `__expected`: `type: value`, `type(threshold): value`, or the text to equal. */
function assertionOfCell(cell: string): JsonObject {
  if (/^file:\/\/.*\.(py|[cm]?[jt]s)(:\w+)?$/.test(cell))
    return { type: cell.includes(".py") ? "python" : "javascript", value: cell };
  const [, prefix = "", threshold, rest] = /^([a-z][a-z1-]+)(?:\(([\d.]+)\))?(?::(.*))?$/s.exec(cell) ?? [];
  const type = own(ALIASES, prefix) ?? prefix;
  if (!isAssertionType(type) && !FOREIGN.test(type)) return { type: "equals", value: cell };
  // In a CSV, promptfoo's default for similar is stricter than in YAML.
  const usual = type.endsWith("similar") ? 0.8 : /(levenshtein|relevance|faithfulness)$/.test(type) ? 0.75 : undefined;
  return { type, value: rest?.trim() || undefined, threshold: threshold ? Number(threshold) : usual };
}

const numberIn = (cell: string): number | undefined => (cell.trim() === "" ? undefined : Number(cell));

export function testOfRow(row: JsonObject): JsonObject {
  const cells = Object.entries(row).map(([heading, cell]): [string, string] => [heading.trim(), asText(cell)]);
  const special = new Map(cells.filter(([heading, cell]) => heading.startsWith("__") && cell.trim() !== ""));
  const matching = (pattern: RegExp): [string, string][] => [...special].filter(([heading]) => pattern.test(heading));
  const assert = matching(/^__expected/).map(([, cell], index) => {
    const threshold =
      special.get(`__config:__expected${index + 1}:threshold`) ??
      (index === 0 ? special.get("__config:__expected:threshold") : undefined);
    const assertion = assertionOfCell(cell.trim());
    return {
      ...assertion,
      metric: special.get("__metric"),
      threshold: numberIn(threshold ?? "") ?? assertion.threshold,
    };
  });
  const metadata = matching(/^__metadata:/).map(([heading, cell]) =>
    heading.endsWith("[]")
      ? [heading.slice(11, -2), cell.split(",").map((item) => item.trim())]
      : [heading.slice(11), cell],
  );
  return {
    description: special.get("__description"),
    vars: Object.fromEntries(cells.filter(([heading]) => !heading.startsWith("__"))),
    assert,
    threshold: numberIn(special.get("__threshold") ?? ""),
    providerOutput: special.get("__providerOutput"),
    metadata: unlessEmpty(Object.fromEntries(metadata)),
    options: Object.fromEntries(matching(/^__(prefix|suffix)$/).map(([heading, cell]) => [heading.slice(2), cell])),
    ...Object.fromEntries(
      matching(/^__(?!expected|description$|prefix$|suffix$|metric$|threshold$|providerOutput$|metadata:|config:)/),
    ),
  };
}

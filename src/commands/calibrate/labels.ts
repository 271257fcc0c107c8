import { type Problem, problemText, UserError } from "../../core/errors.js";
import { at } from "../../core/files.js";
import { own } from "../../core/json.js";
import type { Place } from "../../formats/place.js";
import { text } from "../../formats/shape.js";
import { readTable } from "../../formats/tables/read.js";
import { columnKey, type Row, truthOf } from "../../formats/tables/table.js";

interface Common {
  place: Place;
  input: string;
  criterion: string | undefined;
  /** `pass` or `fail`; for a pair `1`, `2` or `tie`. */
  label: string;
}

export type Example = Common &
  ({ output: string; criterion: string; reference: string | undefined } | { first: string; second: string });

const COLUMNS = ["input", "output", "output1", "output2", "criterion", "reference", "label"];
const PAIR_LABELS: Record<string, string> = { 1: "1", 2: "2", a: "1", b: "2", tie: "tie" };

function singleLabel(written: string): string | undefined {
  if (written === "pass" || written === "fail") return written;
  const truth = truthOf(written);
  return truth === undefined ? undefined : truth ? "pass" : "fail";
}

function exampleOf({ cells, place }: Row, fallbackCriterion: string | undefined): Example {
  const columns = new Map(Object.entries(cells).map(([heading, cell]) => [columnKey(heading), cell]));
  const optional = (name: string): string | undefined => {
    const cell = columns.get(columnKey(name));
    return cell === undefined || cell === null ? undefined : place.parse(text, cell);
  };
  const required = (name: string): string => {
    const cell = optional(name);
    if (cell !== undefined) return cell;
    throw place.error(
      `The row has no "${name}".`,
      "Use the columns input, output, criterion and label, or input, output_1, output_2 and label.",
    );
  };
  const isPair = columns.has("output1");
  const written = required("label")
    .trim()
    .toLowerCase()
    .replace(/[.,]0+$/, "");
  const label = isPair ? own(PAIR_LABELS, written) : singleLabel(written);
  if (label === undefined)
    throw place.error(`"${written}" is not a label.`, isPair ? "Write 1, 2 or tie." : "Write pass or fail.");
  const criterion = optional("criterion") || fallbackCriterion;
  const common = { place, input: optional("input") ?? "", criterion, label };
  if (isPair) return { ...common, first: required("output_1"), second: required("output_2") };
  if (!criterion) throw place.error("The row has no criterion.", "Fill in the column criterion, or give one with -c.");
  return { ...common, criterion, output: required("output"), reference: optional("reference") || undefined };
}

export async function readLabels(
  file: string,
  { criterion, encoding }: { criterion?: string; encoding?: string },
  onWarning: (message: string) => void,
): Promise<Example[]> {
  const warn = (doubt: Problem): void => onWarning(problemText(doubt));
  const wants = (heading: string): boolean => COLUMNS.includes(columnKey(heading));
  const examples = (await readTable(file, { encoding, warn, wants })).rows.map((row) => exampleOf(row, criterion));
  const [first] = examples;
  if (first === undefined)
    throw new UserError({ what: "The file holds no labelled examples.", where: at(file), next: "Add rows." });
  const odd = examples.find((example) => "output" in example !== "output" in first);
  if (odd) throw odd.place.error("The file mixes single outputs and pairs.", "Give each kind a file of its own.");
  return examples;
}

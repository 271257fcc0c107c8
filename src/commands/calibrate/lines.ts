import { clip, oneLine, plural } from "../../core/text.js";
import { prefixed, rule, table } from "../../report/terminal/layout.js";
import type { Style } from "../../report/terminal/style.js";
import { percent, safeLine } from "../../report/words.js";
import type { Calibration } from "./calibrate.js";

const MOST_DISAGREEMENTS = 20;

export function calibrationLines(calibration: Calibration, file: string, style: Style): string[] {
  const { judge, examples, accuracy, accuracyLow, accuracyHigh, kappa, orderAgreement, confusion, disagreements } =
    calibration;
  const verdicts = [
    ...new Set(Object.entries(confusion).flatMap(([label, row]) => [label, ...Object.keys(row)])),
  ].sort();
  const rows = Object.entries(confusion).map(([label, row]) => [
    `labelled ${label}`,
    ...verdicts.map((verdict) => String(row[verdict] ?? 0)),
  ]);
  const unshown = disagreements.length - MOST_DISAGREEMENTS;
  return [
    rule(`${safeLine(judge)} on ${plural(examples, "example")}`, style),
    "",
    ` Accuracy         ${style.chalk.bold(percent(accuracy, 1))} (95%: ${percent(accuracyLow, 1)} to ${percent(accuracyHigh, 1)})`,
    ` Cohen's kappa    ${kappa?.toFixed(3) ?? "undefined: labels and verdicts are all the same"}`,
    ...(orderAgreement === null ? [] : [` Order agreement  ${percent(orderAgreement, 1)}`]),
    "",
    ...table(["", ...verdicts.map((verdict) => `judged ${verdict}`)], rows, style),
    "",
    ...disagreements
      .slice(0, MOST_DISAGREEMENTS)
      .flatMap(({ line, input, output, label, verdict, reasoning }) => [
        ` ${style.chalk.red("✗")} ${safeLine(file)}:${line}: labelled ${label}, judged ${verdict}`,
        ...(input ? prefixed(clip(oneLine(input), 150), style.chalk.dim("   Asked │ "), style) : []),
        ...(output ? prefixed(clip(oneLine(output), 300), style.chalk.dim("   Reply │ "), style) : []),
        ...prefixed(clip(reasoning, 600), "   ", style),
        "",
      ]),
    ...(unshown > 0 ? [` ${unshown} more disagreements are in the output of --json.`, ""] : []),
  ];
}

/** An audit's findings in words, which every report shows in its own way. */
import { plural } from "../core/text.js";
import type { Audit, AuditedCase, AuditedJudge, AuditedRule } from "../scoring/audit-results.js";
import { grouped } from "../scoring/groups.js";
import { isCoverageShort } from "../scoring/outcome.js";
import { gateMinimum, percent } from "./words.js";

export const RULE_MARKS = { guarded: "✓", unguarded: "✗", unknown: "?" };

export const RULE_ADVICE = {
  unguarded: "No case failed when this rule was removed. Add a case that needs the rule.",
  unknown: "The audit could not tell whether a case needs this rule.",
};

export const weakSentence = ({ passes }: AuditedCase): string =>
  `The checks pass ${passes.slice(0, 3).join(", ")}${passes.length > 3 ? ` and ${passes.length - 3} more` : ""}.`;

export const WEAK_ADVICE =
  "Add a check of what the reply must say. In a suite, rejects can show what the checks catch.";

export function judgeSentence({ model, controls, rejected, isBlind, hasLaxCriteria }: AuditedJudge): string {
  if (controls === 0) return `The judge ${model} was not audited.`;
  const counts = `failed ${rejected} of ${controls} known-bad replies`;
  if (isBlind)
    return `The judge ${model} is blind: it ${counts}. Its passes are errors until you change the judge or a new audit clears it.`;
  const lax = " It does fail them by a plain criterion, so the criteria ask too little.";
  return `The judge ${model} ${counts}.${hasLaxCriteria ? lax : ""}`;
}

export function coverageSentence(audit: Audit): string | undefined {
  const { rules, coverage, minCoverage } = audit;
  const needed = minCoverage === undefined ? "" : ` --min-coverage needs ${gateMinimum("passRate", minCoverage)}.`;
  if (coverage === null)
    return needed ? `The cases have no instructions, so there is no coverage.${needed}` : undefined;
  const count = (status: AuditedRule["status"]): number => rules.filter((rule) => rule.status === status).length;
  const unknown = count("unknown") > 0 ? `, and ${count("unknown")} could not be decided` : "";
  const share = percent(isCoverageShort(audit) ? Math.floor(coverage * 100) / 100 : coverage);
  return `Cases guard ${count("guarded")} of ${plural(rules.length, "rule")} (${share})${unknown}.${needed}`;
}

/** Why the audit fails. */
export const auditFailures = (audit: Audit): string[] => [
  ...audit.judges.filter(({ isBlind }) => isBlind).map(judgeSentence),
  ...(isCoverageShort(audit) ? [coverageSentence(audit) ?? ""] : []),
  ...(audit.problems.some(({ status }) => status === "errored") ? ["A part of the audit could not be done."] : []),
];

export function auditCounts(audit: Audit): string {
  const { cases, judges, coverage } = audit;
  const audited = judges.filter(({ controls }) => controls > 0);
  const counts = [
    `${cases.filter(({ isWeak }) => isWeak).length} of ${plural(cases.length, "case")} weak`,
    audited.length > 0 &&
      `${judges.filter(({ isBlind }) => isBlind).length} of ${plural(audited.length, "judge")} blind`,
    audit.problems.length > 0 && "not all was audited",
    coverage !== null && `${percent(coverage)} of rules guarded`,
  ];
  return counts.filter(Boolean).join(", ");
}

export const auditHeading = (audit: Audit): string => `Audit: ${auditCounts(audit)}`;

export interface AuditBlock {
  title: string;
  /** A line that is good or bad starts as in a diff, which is how every report colours lines. */
  lines: string[];
}

function ruleBlock(rules: [AuditedRule, ...AuditedRule[]]): AuditBlock {
  const width = String(rules.at(-1)?.line).length;
  const signs = { guarded: "+", unguarded: "-", unknown: " " };
  const lines = rules.map(
    ({ line, text, status, by }) =>
      `${signs[status]} ${RULE_MARKS[status]} ${String(line).padStart(width)}  ${text}${by ? `  (${by})` : ""}`,
  );
  return { title: `Rules of ${rules[0].file}`, lines };
}

export function auditBlocks(audit: Audit): AuditBlock[] {
  const { cases, judges, rules, problems } = audit;
  const weak = cases.filter(({ isWeak }) => isWeak);
  const judgeLine = (judge: AuditedJudge): string =>
    `${judge.isBlind ? "- ✗" : judge.controls === 0 || judge.hasLaxCriteria ? "  ?" : "+ ✓"} ${judgeSentence(judge)}`;
  const legend = [
    "✓ A case fails without the rule.",
    "✗ No case noticed that the rule was gone. Add a case that needs the rule.",
    ...(rules.some(({ status }) => status === "unknown") ? [`? ${RULE_ADVICE.unknown}`] : []),
  ];
  const coverage = coverageSentence(audit);
  const blocks = [
    {
      title: "Weak cases",
      lines:
        weak.length > 0
          ? [
              ...weak.flatMap((each) => [
                `- ✗ ${each.suite} › ${each.name} (${each.file}:${each.line})`,
                `    ${weakSentence(each)}`,
              ]),
              "",
              WEAK_ADVICE,
            ]
          : [],
    },
    { title: "Judges", lines: judges.map(judgeLine) },
    ...grouped(rules, ({ file }) => file).map(ruleBlock),
    { title: "Coverage", lines: coverage ? [coverage, ...(rules.length > 0 ? legend : [])] : [] },
    {
      title: "Not audited",
      lines: grouped(problems, ({ message }) => message.split("\n").at(-1) ?? "").flatMap(
        ([{ about, message }, ...others]) => [
          `${about}${others.length > 0 ? ` and ${others.length} more` : ""}:`,
          ...message.split("\n").map((line) => `    ${line}`),
        ],
      ),
    },
  ];
  return blocks.filter(({ lines }) => lines.length > 0);
}

import { remembered } from "../core/remembered.js";
import { clip, printable } from "../core/text.js";
import { isNothingChecked, NOTHING_CHECKED } from "../scoring/outcome.js";
import type { BaseStanding, CaseResult, Reporter, RunOutcome } from "../scoring/results.js";
import { auditBlocks, auditHeading } from "./audit-text.js";
import { changeLines, editText } from "./change-text.js";
import { passedVerdicts } from "./check-text.js";
import { Problems, pointerTo, sameForLines } from "./problems.js";
import type { Sink } from "./sink.js";
import { comparisonTables, type GateText, gateTexts, measureTables, tableAsLines } from "./standings.js";
import { baseSentences, caseLabel, exchangeOf, excuseOf, isExcused, reasonsOf, remarksOf, stopOf } from "./words.js";
import { commandBlocks, workspaceDiff } from "./workspace-text.js";

/** The counts come before the cases, so the report waits in memory, and each text in it is bounded. */
const LONGEST = 4000;
const ELEMENTS = { failed: "failure", errored: "error", skipped: "skipped" };

/** XML's own characters, and the first of each command that a CI system would read from its log. */
const ESCAPED = /[&<>"]|:(?=:)|#(?=#\w*\[)|^(?:-(?=-- )|\+(?=\+\+ )|~(?=~~ )|\^(?=\^\^ ))|(?<=travis_(?:fold|time)):/gm;

const escapeText = (text: string): string =>
  printable(clip(text, LONGEST))
    .replace(ESCAPED, (character) => `&#${character.charCodeAt(0)};`)
    // Jenkins and GitLab read [[ATTACHMENT|path]] in a case's output as a file to publish.
    .replaceAll("[[ATTACHMENT", "[ [ATTACHMENT");

const attributes = (values: Record<string, string | number>): string =>
  Object.entries(values)
    .map(([name, value]) => ` ${name}="${escapeText(String(value)).replaceAll("\n", "&#10;")}"`)
    .join("");

/** CI systems turn red on any failure in the file, so one that does not fail the run is a skip here. */
const shownStatus = (result: CaseResult): CaseResult["status"] => (isExcused(result) ? "skipped" : result.status);

/** `pointer` stands for the reasons where an earlier case has given the same. */
function testcase(result: CaseResult, pointer: string | undefined, sameFor: string[] = []): string {
  const { suite, file, line, output, latencyMs, calls } = result;
  const status = shownStatus(result);
  const excuse = isExcused(result) ? [`Failed, and excused. ${excuseOf(result)}`] : [];
  const reasons = pointer ?? [...excuse, ...reasonsOf(result)].join("\n");
  const headline = reasons
    .split("\n")
    .filter((each) => !/^[-+] /.test(each))
    .join("\n");
  const element = status === "passed" ? undefined : ELEMENTS[status];
  const body = [
    `${file}:${line}`,
    reasons,
    ...(result.status === "failed" ? exchangeOf(result, 800) : []),
    ...sameFor,
  ].join("\n");
  const said = [
    ...remarksOf(result),
    ...changeLines(result),
    ...workspaceDiff(result),
    ...passedVerdicts(result.checks).map((each) => clip(each, 500)),
    output ?? "",
  ].join("\n");
  const time = calls.live > 0 ? (latencyMs ?? 0) / 1000 : 0;
  return [
    `    <testcase${attributes({ classname: suite, name: caseLabel(result), file, line, time })}>\n`,
    element
      ? `      <${element}${attributes({ message: clip(status === "failed" ? reasons : headline, 300) })}>${escapeText(body)}</${element}>\n`
      : "",
    said ? `      <system-out>${escapeText(said)}</system-out>\n` : "",
    "    </testcase>\n",
  ].join("");
}

function baseText(base: BaseStanding): string {
  const edits = base.prompts.map(editText).map(({ title, lines }) => [title, ...lines].join("\n"));
  return [`Since ${base.ref}: ${baseSentences(base).join("\n")}`, ...edits].map(escapeText).join("\n");
}

type Written = { status: CaseResult["status"]; xml(): string };

/** A test that stands for no case: a gate, or the run itself. */
function extraCase({ suite, name, sentence, status }: Omit<GateText, "status"> & Pick<Written, "status">): Written {
  const element = status === "passed" ? "system-out" : ELEMENTS[status];
  const message = status === "passed" ? "" : attributes({ message: sentence });
  const body = `      <${element}${message}>${escapeText(sentence)}</${element}>\n`;
  return {
    status,
    xml: () => `    <testcase${attributes({ classname: suite, name, time: 0 })}>\n${body}    </testcase>\n`,
  };
}

function runText(outcome: RunOutcome): string {
  const tables = [...comparisonTables(outcome), ...measureTables(outcome)];
  const blocks = [
    ...tables.map(tableAsLines),
    ...[...commandBlocks(outcome), ...(outcome.audit ? auditBlocks(outcome.audit) : [])].map(({ title, lines }) => [
      title,
      ...lines,
    ]),
  ];
  const texts = blocks.map((lines) => escapeText(lines.join("\n")));
  return [
    ...(outcome.base ? [baseText(outcome.base)] : []),
    ...texts,
    ...outcome.notes.filter((note) => note !== NOTHING_CHECKED).map(escapeText),
  ].join("\n\n");
}

function counts(cases: Written[]): Record<string, number> {
  const of = (wanted: string): number => cases.filter(({ status }) => status === wanted).length;
  return { tests: cases.length, failures: of("failed"), errors: of("errored"), skipped: of("skipped") };
}

export function junitReporter(sink: Sink): Reporter {
  const suites = new Map<string, Written[]>();
  const problems = new Problems(1000);

  function written(result: CaseResult): Written {
    const { status } = result;
    const problem = status === "errored" || status === "skipped" ? problems.add(result) : undefined;
    if (problem?.count === 1) return { status, xml: () => testcase(problem.first, undefined, sameForLines(problem)) };
    const xml = testcase(result, problem && pointerTo(problem, result));
    return { status: shownStatus(result), xml: () => xml };
  }

  return (event) => {
    if (event.kind === "case-finished") {
      const cases = suites.get(event.result.suite) ?? [];
      cases.push(written(event.result));
      suites.set(event.result.suite, cases);
    } else if (event.kind === "run-finished") {
      const { audit } = event.outcome;
      const ofAudit: GateText[] =
        audit && !gateTexts({ audit }).length
          ? [{ suite: "llmtest", name: "audit", status: "passed", sentence: auditHeading(audit) }]
          : [];
      for (const gate of [...gateTexts(event.outcome), ...ofAudit])
        remembered(suites, gate.suite, () => []).push(extraCase(gate));
      const stop = stopOf(event.outcome);
      if (stop) {
        const test = extraCase({ suite: "llmtest", name: "the run ends", sentence: stop, status: "errored" });
        suites.set("llmtest", [...(suites.get("llmtest") ?? []), test]);
      }
      const time = ((event.durationMs ?? 0) / 1000).toFixed(3);
      sink.write(
        `<?xml version="1.0" encoding="UTF-8"?>\n<testsuites${attributes({ name: "llmtest", ...counts([...suites.values()].flat()), time })}>\n`,
      );
      if (isNothingChecked(event.outcome.summary)) sink.write(`  <!-- ${NOTHING_CHECKED} -->\n`);
      // The format has no place for text about the whole run, so the first suite carries it.
      let lead = runText(event.outcome);
      for (const [name, cases] of suites) {
        sink.write(`  <testsuite${attributes({ name, ...counts(cases) })}>\n`);
        for (const { xml } of cases) sink.write(xml());
        if (lead) sink.write(`    <system-out>${lead}</system-out>\n`);
        lead = "";
        sink.write("  </testsuite>\n");
      }
      sink.write("</testsuites>\n");
    }
  };
}

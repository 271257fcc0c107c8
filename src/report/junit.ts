import { clip, printable } from "../core/text.js";
import { isNothingChecked, NOTHING_CHECKED } from "../runner/outcome.js";
import type { CaseResult, Reporter } from "../runner/results.js";
import { changeLines } from "./change-text.js";
import type { Sink } from "./sink.js";
import { caseLabel, reasonsOf, remarksOf } from "./words.js";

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

function testcase(result: CaseResult): string {
  const { suite, file, line, status, output, change, latencyMs, calls } = result;
  const reasons = reasonsOf(result).join("\n");
  const element = status === "passed" ? undefined : ELEMENTS[status];
  const body = [`${file}:${line}`, reasons].join("\n");
  const said = [...remarksOf(result), ...(change ? changeLines(change) : []), output ?? ""].join("\n");
  const time = calls.live > 0 ? (latencyMs ?? 0) / 1000 : 0;
  return [
    `    <testcase${attributes({ classname: suite, name: caseLabel(result), file, line, time })}>\n`,
    element ? `      <${element}${attributes({ message: clip(reasons, 300) })}>${escapeText(body)}</${element}>\n` : "",
    said ? `      <system-out>${escapeText(said)}</system-out>\n` : "",
    "    </testcase>\n",
  ].join("");
}

type Written = { status: CaseResult["status"]; xml: string };

function counts(cases: Written[]): Record<string, number> {
  const of = (wanted: string): number => cases.filter(({ status }) => status === wanted).length;
  return { tests: cases.length, failures: of("failed"), errors: of("errored"), skipped: of("skipped") };
}

export function junitReporter(sink: Sink): Reporter {
  const suites = new Map<string, Written[]>();
  return (event) => {
    if (event.kind === "case-finished") {
      const cases = suites.get(event.result.suite) ?? [];
      cases.push({ status: event.result.status, xml: testcase(event.result) });
      suites.set(event.result.suite, cases);
    } else if (event.kind === "run-finished") {
      const time = ((event.durationMs ?? 0) / 1000).toFixed(3);
      sink.write(
        `<?xml version="1.0" encoding="UTF-8"?>\n<testsuites${attributes({ name: "llmtest", ...counts([...suites.values()].flat()), time })}>\n`,
      );
      if (isNothingChecked(event.outcome.summary)) sink.write(`  <!-- ${NOTHING_CHECKED} -->\n`);
      for (const [name, cases] of suites) {
        sink.write(`  <testsuite${attributes({ name, ...counts(cases) })}>\n`);
        for (const { xml } of cases) sink.write(xml);
        sink.write("  </testsuite>\n");
      }
      sink.write("</testsuites>\n");
    }
  };
}

import type { Interval } from "../../scoring/statistics/intervals.js";
import type { Table } from "../standings.js";
import { diffLines } from "./case-view.js";
import type { PageSummary } from "./data.js";
import { button, element } from "./dom.js";

function themeButton(): HTMLElement {
  return button("theme", ["Light / dark"], () => {
    const { style } = document.documentElement;
    const isDark = style.colorScheme
      ? style.colorScheme === "dark"
      : matchMedia("(prefers-color-scheme: dark)").matches;
    style.colorScheme = isDark ? "light" : "dark";
  });
}

function intervalChart({ value, low, high }: Interval): HTMLElement {
  const [range, point] = [element("span", "range"), element("span", "point")];
  Object.assign(range.style, { left: `${low * 100}%`, width: `${(high - low) * 100}%` });
  point.style.left = `${value * 100}%`;
  const chart = element("div", "interval", range, point);
  chart.role = "img";
  chart.ariaLabel = `From ${Math.round(low * 100)}% to ${Math.round(high * 100)}%`;
  return chart;
}

function tableView({ title, verdict, headings, rows, sentences }: Table): HTMLElement {
  const marks = ["0%", "50%", "100%"].map((label) => element("span", "", label));
  const head = element(
    "tr",
    "",
    headings.map((heading) => element("th", "", heading)),
    rows[0]?.passRate && element("th", "", element("div", "axis", marks)),
  );
  const body = rows.map(({ cells, passRate, isBest }) =>
    element(
      "tr",
      isBest ? "best" : "",
      cells.map((cell) => element("td", "", cell)),
      passRate && element("td", "", intervalChart(passRate)),
    ),
  );
  return element(
    "section",
    "standing",
    element("h2", "", title, verdict && element("span", "verdict", verdict)),
    element("table", "", element("thead", "", head), element("tbody", "", body)),
    sentences.map((sentence) => element("p", "", sentence)),
  );
}

/** Many tables would push the cases off the first screen. */
function measuresView(tables: Table[]): HTMLElement | undefined {
  if (tables.length === 0) return undefined;
  const view = element("details", "measures", element("summary", "", "Metrics and labels"), tables.map(tableView));
  view.open = tables.length <= 2;
  return view;
}

export function summaryView(summary: PageSummary): HTMLElement {
  const { heading, facts, notes, gates, comparisons, measures, base, shared } = summary;
  const { excused = 0, failed } = summary.counts;
  const counts = { ...summary.counts, excused, failed: failed - excused };
  const bar = (["passed", "excused", "failed", "errored", "skipped"] as const).map((status) => {
    const part = element("span", status);
    part.style.flexGrow = String(counts[status]);
    return part;
  });
  return element(
    "header",
    "",
    element("div", "top", element("h1", "", element("span", "muted", "llmtest "), heading), themeButton()),
    element("div", "bar", bar),
    gates.map(({ status, sentence }) => element("p", `gate ${status}`, sentence)),
    base &&
      element(
        "section",
        "",
        element("h2", "", base.heading),
        base.sentences.map((each) => element("p", "", each)),
      ),
    element(
      "dl",
      "",
      facts.map(([name, text]) => element("div", "", element("dt", "", name), element("dd", "", text))),
    ),
    notes.map((note) => element("p", "muted", note)),
    shared.map(({ title, lines }) =>
      element("section", "", element("h3", "", title), element("pre", "", diffLines(lines))),
    ),
    comparisons.map(tableView),
    measuresView(measures),
  );
}

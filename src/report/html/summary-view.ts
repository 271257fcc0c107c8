import type { Interval } from "../../statistics/intervals.js";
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

function comparisonView({ headings, rows, sentences }: NonNullable<PageSummary["comparison"]>): HTMLElement {
  const axis = element(
    "th",
    "",
    element(
      "div",
      "axis",
      ["0%", "50%", "100%"].map((label) => element("span", "", label)),
    ),
  );
  const head = element(
    "tr",
    "",
    headings.map((heading) => element("th", "", heading)),
    axis,
  );
  const body = rows.map(({ cells, standing }) =>
    element(
      "tr",
      "",
      cells.map((cell) => element("td", "", cell)),
      element("td", "", intervalChart(standing.passRate)),
    ),
  );
  const table = element("table", "", element("thead", "", head), element("tbody", "", body));
  return element(
    "section",
    "models",
    element("h2", "", "Models"),
    table,
    sentences.map((sentence) => element("p", "", sentence)),
  );
}

export function summaryView({ heading, counts, facts, notes, comparison, base, shared }: PageSummary): HTMLElement {
  const bar = (["passed", "failed", "errored", "skipped"] as const).map((status) => {
    const part = element("span", status);
    part.style.flexGrow = String(counts[status]);
    return part;
  });
  return element(
    "header",
    "",
    element("div", "top", element("h1", "", element("span", "muted", "llmtest "), heading), themeButton()),
    element("div", "bar", bar),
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
    comparison && comparisonView(comparison),
  );
}

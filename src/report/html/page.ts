/** The report's script, which runs in the browser. */
import { caseView } from "./case-view.js";
import { comparedView } from "./compared-view.js";
import type { PageCase, PageSummary } from "./data.js";
import { button, element } from "./dom.js";
import { summaryView } from "./summary-view.js";

const PAGE_SIZE = 200;
const URGENCY = ["broken", "errored", "failed", "skipped", "excused", "fixed", "passed"];

const urgencyOf = ({ status, changeLabel, excused }: PageCase): number =>
  URGENCY.findIndex((each) => each === changeLabel || each === (excused === undefined ? status : "excused"));

const blocks = (name: string): string[] =>
  [...document.querySelectorAll(`script.${name}`)].map((block) => block.textContent ?? "");
const summary: PageSummary = JSON.parse(blocks("summary").join(""));
const cases = blocks("cases").flatMap((block): PageCase[] => JSON.parse(block));

/** A case's runs, on each of its variants. */
type Row = [PageCase, ...PageCase[]];

function rowsOf(runs: PageCase[]): Row[] {
  const rows: Row[] = [];
  for (const run of runs) {
    const last = rows.at(-1);
    if (run.variant !== undefined && last?.[0].suite === run.suite && last[0].name === run.name) last.push(run);
    else rows.push([run]);
  }
  const urgency = (row: Row): number => Math.min(...row.map(urgencyOf));
  return rows.sort((a, b) => urgency(a) - urgency(b));
}

const rows = rowsOf(cases);

function disagreementsIn(row: Row): string[] {
  const decided = row.filter(({ status }) => status === "passed" || status === "failed");
  const differs = (of: (run: PageCase) => unknown): boolean => new Set(decided.map(of)).size > 1;
  return [
    ...(differs(({ status, isMarkStale }) => status === "passed" || isMarkStale === true) ? ["verdicts disagree"] : []),
    ...(differs(({ output }) => output) ? ["replies differ"] : []),
  ];
}

const FACETS: Record<string, (item: PageCase, row: Row) => string[]> = {
  Agreement: (_item, row) => disagreementsIn(row),
  Status: ({ status, changeLabel, excused }) =>
    [status, changeLabel, excused && "excused"].flatMap((each) => each || []),
  Suite: ({ suite }) => [suite],
  Tag: ({ tags }) => tags,
  Variant: ({ variant }) => (variant === undefined ? [] : [variant]),
  Model: ({ model }) => [model],
};

const searchTexts = new Map<PageCase, string>();

function searchText(item: PageCase): string {
  const { title, message, output, conversation, checks } = item;
  const text =
    searchTexts.get(item) ??
    [title, message, output, ...conversation.map((said) => said.text), ...checks.map((check) => check.message)]
      .join("\n")
      .toLowerCase();
  searchTexts.set(item, text);
  return text;
}

const search = element("input", "");
Object.assign(search, {
  type: "search",
  placeholder: "Search names, replies and reasoning ( / )",
  ariaLabel: "Search",
});
const selects = Object.entries(FACETS).map(([name, valuesOf]) => {
  const values = [...new Set(rows.flatMap((row) => row.flatMap((item) => valuesOf(item, row))))].sort();
  const select = element(
    "select",
    "",
    new Option(`${name}: all`, ""),
    values.map((value) => new Option(value, value)),
  );
  Object.assign(select, { ariaLabel: name, hidden: values.length === 0 });
  return { select, valuesOf };
});
const list = element("div", "cases");
const tally = element("p", "muted");
tally.role = "status";
let matching: Row[] = [];

function showMore(): HTMLElement | undefined {
  const views = matching
    .slice(list.childElementCount, list.childElementCount + PAGE_SIZE)
    .map((row) => (row.length > 1 ? comparedView(row, summary.instructions) : caseView(row[0], summary.instructions)));
  list.append(...views);
  more.hidden = list.childElementCount >= matching.length;
  return views[0];
}

const more = button("more", ["Show more"], () => showMore()?.querySelector("summary")?.focus());

function applyFilters(): void {
  const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
  matching = rows.filter((row) =>
    row.some(
      (item) =>
        selects.every(({ select, valuesOf }) => !select.value || valuesOf(item, row).includes(select.value)) &&
        words.every((word) => searchText(item).includes(word)),
    ),
  );
  tally.textContent = `${matching.length} of ${rows.length} cases`;
  list.replaceChildren();
  showMore();
}

const filters = element(
  "div",
  "filters",
  search,
  selects.map(({ select }) => select),
);
filters.addEventListener("input", applyFilters);
document.addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target === search) return;
  event.preventDefault();
  search.focus();
});
document.title = `llmtest: ${summary.heading}`;
document.body.append(
  summaryView(summary),
  ...(cases.length > 0 ? [element("main", "", filters, tally, list, more)] : []),
);
applyFilters();

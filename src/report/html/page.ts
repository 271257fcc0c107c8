/** The report's script, which runs in the browser. */
import { caseView } from "./case-view.js";
import type { PageCase, PageSummary } from "./data.js";
import { button, element } from "./dom.js";
import { summaryView } from "./summary-view.js";

const PAGE_SIZE = 200;
const URGENCY = ["broken", "errored", "failed", "skipped", "fixed", "passed"];

const urgencyOf = ({ status, changeLabel }: PageCase): number =>
  URGENCY.findIndex((each) => each === changeLabel || each === status);

const blocks = (name: string): string[] =>
  [...document.querySelectorAll(`script.${name}`)].map((block) => block.textContent ?? "");
const summary: PageSummary = JSON.parse(blocks("summary").join(""));
const cases = blocks("cases")
  .flatMap((block): PageCase[] => JSON.parse(block))
  .sort((a, b) => urgencyOf(a) - urgencyOf(b));

const FACETS: Record<string, (item: PageCase) => string[]> = {
  Status: ({ status, changeLabel }) => (changeLabel ? [status, changeLabel] : [status]),
  Suite: ({ suite }) => [suite],
  Tag: ({ tags }) => tags,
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
  const values = [...new Set(cases.flatMap(valuesOf))].sort();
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
let matching: PageCase[] = [];

function showMore(): HTMLElement | undefined {
  const views = matching
    .slice(list.childElementCount, list.childElementCount + PAGE_SIZE)
    .map((item) => caseView(item, summary.instructions));
  list.append(...views);
  more.hidden = list.childElementCount >= matching.length;
  return views[0];
}

const more = button("more", ["Show more"], () => showMore()?.querySelector("summary")?.focus());

function applyFilters(): void {
  const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
  matching = cases.filter(
    (item) =>
      selects.every(({ select, valuesOf }) => !select.value || valuesOf(item).includes(select.value)) &&
      words.every((word) => searchText(item).includes(word)),
  );
  tally.textContent = `${matching.length} of ${cases.length} cases`;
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
document.body.append(summaryView(summary), element("main", "", filters, tally, list, more));
applyFilters();

/** One case on all its variants, side by side. */
import { caseView, checkView, filesView, labelled, mark } from "./case-view.js";
import type { PageCase } from "./data.js";
import { element, lazyDetails } from "./dom.js";

function column(run: PageCase, showsQuestion: boolean): HTMLElement {
  const score = run.score !== null && element("span", "label", `score ${run.score.toFixed(2)}`);
  const isOwnMessage = run.message !== null && !run.checks.some(({ message }) => message === run.message);
  return element(
    "div",
    "",
    element("h4", "", mark(run), run.column, score),
    showsQuestion && run.conversation.map(({ role, text }) => labelled(role, role, text)),
    run.output !== null && labelled("assistant reply", "reply", run.output || "(empty)"),
    isOwnMessage && element("pre", `message ${run.status}`, run.message),
    filesView(run),
    run.checks.map(checkView),
  );
}

export function comparedView(runs: [PageCase, ...PageCase[]], instructions: string[]): HTMLDetailsElement {
  const [{ suite, name, conversation }] = runs;
  const badges = runs.map((run) => element("span", "badge", mark(run), run.column));
  const remarks = [...new Set(runs.flatMap(({ changeLabel }) => changeLabel ?? []))];
  const title = element("span", "title", `${suite} › ${name}`);
  const summary = element(
    "summary",
    "",
    title,
    badges,
    remarks.map((remark) => element("span", "badge", remark)),
  );
  return lazyDetails("case", summary, () => {
    const isSameQuestion = new Set(runs.map((run) => JSON.stringify(run.conversation))).size === 1;
    return element(
      "div",
      "body",
      isSameQuestion && conversation.map(({ role, text }) => labelled(role, role, text)),
      element(
        "div",
        "columns",
        runs.map((run) => column(run, !isSameQuestion)),
      ),
      element("h3", "", "In full"),
      runs.map((run) => caseView(run, instructions)),
    );
  });
}

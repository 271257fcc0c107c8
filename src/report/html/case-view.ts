import { checkFigures, checkText } from "../check-text.js";
import type { PageCase } from "./data.js";
import { element, lazyDetails } from "./dom.js";

const MARKS = { passed: "✓", failed: "✗", errored: "!", skipped: "↓" };

export const mark = ({ status, excused }: Pick<PageCase, "status" | "excused">): HTMLElement =>
  element(
    "span",
    `mark ${excused === undefined ? status : "excused"}`,
    MARKS[status],
    element("span", "unseen", ` ${status} `),
  );
const section = (title: string, items: HTMLElement[]): HTMLElement | undefined =>
  items.length > 0 ? element("section", "", element("h3", "", title), items) : undefined;
export const labelled = (className: string, label: string, ...content: (Node | string)[]): HTMLElement =>
  element("div", `said ${className}`, element("div", "label", label), element("pre", "", content));
const asJson = (value: unknown): string => (typeof value === "string" ? value : JSON.stringify(value, null, 2));

export const diffLines = (lines: string[]): HTMLElement[] =>
  lines.map((line) => element(line.startsWith("+ ") ? "ins" : line.startsWith("- ") ? "del" : "span", "line", line));

function changeItems({ prompt, reply, verdicts }: NonNullable<PageCase["change"]>): HTMLElement[] {
  const words = reply.map(({ side, text }) =>
    side === "same" ? text : element(side === "added" ? "ins" : "del", "", text),
  );
  return [
    ...(prompt.length > 0 ? [labelled("", "prompt", ...diffLines(prompt))] : []),
    labelled("", "reply", ...words),
    ...(verdicts.length > 0 ? [labelled("", "verdicts", ...diffLines(verdicts))] : []),
  ];
}

function figuresOf({ file, line, model, usage, finish, costUsd, latencyMs, tags, samples }: PageCase): string {
  return [
    `${file}:${line}`,
    model,
    usage.outputTokens !== null && `${usage.inputTokens} tokens in, ${usage.outputTokens} out`,
    finish && finish !== "stop" && `finish: ${finish}`,
    costUsd !== null && `$${Number(costUsd.toPrecision(2))}`,
    latencyMs !== null && `${Math.round(latencyMs)} ms`,
    tags.length > 0 && `tags: ${tags.join(", ")}`,
    samples && `${samples.passed} of ${samples.total} samples passed`,
  ]
    .filter(Boolean)
    .join("  ·  ");
}

export const filesView = ({ workspace }: PageCase): HTMLElement[] =>
  workspace?.changes.map(({ path, kind, diff }) => labelled("", `${path} (${kind})`, ...diffLines(diff))) ?? [];

export function checkView(check: PageCase["checks"][number]): HTMLElement {
  return element(
    "div",
    "check",
    mark(check),
    element("strong", "", check.type, element("span", "label", ` ${checkFigures(check)}`)),
    element("pre", "", checkText(check)),
  );
}

function body(item: PageCase, instructions: string[]): HTMLElement {
  const system = instructions[item.instructions ?? -1];
  const conversation = [
    ...(system
      ? [element("details", "instructions", element("summary", "", "Instructions"), element("pre", "", system))]
      : []),
    ...item.conversation.map(({ role, text }) => labelled(role, role, text)),
    ...(item.output === null ? [] : [labelled("assistant reply", "reply", item.output || "(empty)")]),
  ];
  const calls = [...item.toolCalls, ...item.hostedCalls].map(({ name, arguments: args, result, error }) =>
    labelled("tool", name, `${asJson(args)}\n→ ${error ? `error: ${error}` : asJson(result)}`),
  );
  return element(
    "div",
    "body",
    element("p", "muted", figuresOf(item)),
    item.message && element("pre", `message ${item.status}`, diffLines(item.message.split("\n"))),
    section("Checks", item.checks.map(checkView)),
    item.change && section("What changed", changeItems(item.change)),
    section("Files", filesView(item)),
    section("Conversation", conversation),
    section("Tool calls", calls),
    section(
      "Chunks",
      item.chunks?.map(({ file, score, text }) =>
        labelled("", `${file}${score === null ? "" : ` (${score})`}`, text),
      ) ?? [],
    ),
    section(
      "Citations",
      item.citations?.map(({ source, title }) => element("pre", "", title ? `${title}: ${source}` : source)) ?? [],
    ),
  );
}

export function caseView(item: PageCase, instructions: string[]): HTMLDetailsElement {
  const badges = [...item.remarks, ...(item.changeLabel ? [item.changeLabel] : [])].map((remark) =>
    element("span", "badge", remark),
  );
  const summary = element("summary", "", mark(item), element("span", "title", item.title), badges);
  return lazyDetails("case", summary, () => body(item, instructions));
}

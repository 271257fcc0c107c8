/** A case's whole conversation and every check: the view of `show` and of `--verbose`. */
import stringWidth from "string-width";
import { lineDiff } from "../../core/diff.js";
import { sha256 } from "../../core/json.js";
import type { CaseResult, Reporter } from "../../scoring/results.js";
import type { Sink } from "../sink.js";
import { type Said, transcriptOf } from "../transcript.js";
import { caseTitle, remarksOf, safeLine } from "../words.js";
import { workspaceDiff } from "../workspace-text.js";
import { badgeOf, checkLines } from "./details.js";
import { prefixed } from "./layout.js";
import type { Style } from "./style.js";

/** Shorter text is quicker to read again than to look up. */
const WORTH_REFERRING = 200;
const LABEL_WIDTH = 9;

export class Transcripts {
  /** By the hash of a long text, the case with which it was printed. */
  private readonly printed = new Map<string, string>();
  private lastInstructions: { text: string; title: string } | undefined;

  constructor(private readonly style: Style) {}

  /** Instructions from a template differ from case to case in a line or two. */
  private editOf(text: string): { note: string; lines: string[] } | undefined {
    const last = this.lastInstructions;
    const lines = last ? lineDiff(last.text, text) : [];
    const isSmall = lines.length > 0 && lines.join("\n").length < text.length / 3;
    return last && isSmall ? { note: `As for ${last.title}, but:`, lines } : undefined;
  }

  /** What stands in for a long text that was put to the model in an earlier case. A reply is always printed. */
  private reference({ role, text }: Said, title: string): { note: string; lines: string[] } | undefined {
    if (text.length < WORTH_REFERRING || role === "assistant") return undefined;
    const hash = sha256(text);
    const earlier = this.printed.get(hash);
    if (earlier !== undefined) return { note: `As for ${earlier}.`, lines: [] };
    this.printed.set(hash, title);
    if (role !== "system") return undefined;
    const edit = this.editOf(text);
    if (edit === undefined) this.lastInstructions = { text, title };
    return edit;
  }

  /** Every line stands behind a bar, so that no text can pass for a label or a check. */
  private saidLines(said: Said, title: string): string[] {
    const { style } = this;
    const { chalk } = style;
    const gutter = " ".repeat(LABEL_WIDTH + 2);
    const prefix = gutter + chalk.dim("│ ");
    const reference = this.reference(said, title);
    const note = reference?.note ?? (said.text ? undefined : "(empty)");
    const lines = [
      ...(note ? prefixed(note, prefix, style).map((line) => chalk.dim(line)) : prefixed(said.text, prefix, style)),
      ...(reference?.lines.flatMap((line) => prefixed(line, prefix, style, true)) ?? []),
    ];
    const colours = { user: chalk.cyan, assistant: chalk.green, call: chalk.yellow, error: chalk.red };
    const colour = Object.entries(colours).find(([role]) => role === said.role)?.[1] ?? chalk.dim;
    const label = ` ${colour(safeLine(said.role).padStart(LABEL_WIDTH))} `;
    return lines.map((line, index) => (index === 0 ? line.replace(gutter, () => label) : line));
  }

  /** `instead` takes the place of the status and its message, for a case that is not wholly recorded. */
  lines(result: CaseResult, transcript: Said[], instead?: { badge: string; notes: string[] }): string[] {
    const { style } = this;
    const { chalk } = style;
    const { file, line, model, message, checks, excused } = result;
    const title = caseTitle(result);
    const remarks = instead ? [] : [...remarksOf(result), ...(result.calls.live > 0 ? ["live"] : [])];
    const own = checks.some((check) => check.message === message) ? null : message;
    const notes = (instead?.notes ?? [own, excused]).filter(Boolean).join("\n");
    const badge = instead ? chalk.yellow.inverse.bold(` ${instead.badge} `) : badgeOf(result, style);
    const hang = " ".repeat(stringWidth(badge));
    const heading = prefixed(safeLine(title), `${hang} `, style);
    const blocks = [
      [
        ...heading.map((each, index) => `${index === 0 ? badge : hang} ${chalk.bold(each.trimStart())}`),
        ...prefixed([`at ${file}:${line}`, model, ...remarks].join(", "), "   ", style).map((each) => chalk.dim(each)),
      ],
      notes ? prefixed(notes, "   ", style, true) : [],
      transcript.flatMap((said) => this.saidLines(said, title)),
      workspaceDiff(result, Number.POSITIVE_INFINITY).flatMap((each) => prefixed(each, "   ", style, true)),
      checkLines(checks, style, Number.POSITIVE_INFINITY),
    ];
    return blocks.filter((block) => block.length > 0).flatMap((block) => [...block, ""]);
  }
}

/** Prints each case as it finishes, after whatever `inner` says of it. */
export function withTranscripts(sink: Sink, style: Style, inner?: Reporter): Reporter {
  const transcripts = new Transcripts(style);
  return async (event) => {
    await inner?.(event);
    if (event.kind !== "case-finished") return;
    sink.write(`${transcripts.lines(event.result, transcriptOf(event.result)).join("\n")}\n`);
  };
}

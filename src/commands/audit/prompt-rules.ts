/** The rules in the cases' instructions, each with the line of the file that it was written on. */
import type { InstructionPart } from "../../agents/instructions.js";
import type { Project } from "../../config/project.js";
import { posixRelative } from "../../core/files.js";
import { remembered } from "../../core/remembered.js";
import { oneLine } from "../../core/text.js";
import { readText } from "../../formats/decode.js";
import type { AuditedRule } from "../../scoring/audit-results.js";
import type { TestCase } from "../../suites/test-case.js";
import { type Span, splitRules } from "./split-rules.js";

/** A rule, and where it stands in one case's instructions as they are sent. */
export interface PlacedRule extends Span {
  rule: AuditedRule;
}

const wordsOf = (text: string): string[] => text.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];

/** The words of a file from a line on. Words survive the quotes, escapes and folded lines of YAML and JSON. */
function wordsWithLines(source: string, from: number): { word: string; line: number }[] {
  return source
    .split("\n")
    .flatMap((text, index) =>
      index + 1 < from ? [] : wordsOf(text.replace(/\\[nt]/g, " ")).map((word) => ({ word, line: index + 1 })),
    );
}

export class PromptRules {
  private readonly rules = new Map<string, AuditedRule>();
  private readonly byPart = new Map<string, PlacedRule[]>();

  constructor(private readonly project: Project) {}

  get all(): AuditedRule[] {
    return [...this.rules.values()].sort((a, b) => (a.file === b.file ? a.line - b.line : a.file < b.file ? -1 : 1));
  }

  private place({ place, text, lead = 0 }: InstructionPart): PlacedRule[] {
    const file = posixRelative(this.project.root, place.file);
    const source = wordsWithLines(readText(place.file), place.line);
    const body = text.slice(lead);
    const seen = new Map<number, number>();
    let cursor = 0;
    return splitRules(body).map(({ start, end }) => {
      const words = wordsOf(body.slice(start, end));
      const matchAt = (index: number): number => {
        const differing = words.findIndex((word, offset) => source[index + offset]?.word !== word);
        return differing === -1 ? words.length : differing;
      };
      // A template's values are not in the file, so the longest run of the rule's first words decides.
      let best = { index: cursor, length: 0 };
      for (let index = cursor; index < source.length && best.length < words.length; index++) {
        const length = matchAt(index);
        if (length > best.length) best = { index, length };
      }
      const line = source[best.index]?.line ?? source.at(-1)?.line ?? place.line;
      cursor = best.index + best.length;
      const nth = seen.get(line) ?? 0;
      seen.set(line, nth + 1);
      const rule = remembered(this.rules, `${file} ${place.line} ${line} ${nth}`, (): AuditedRule => {
        return {
          file,
          line,
          text: this.project.masker.text(oneLine(body.slice(start, end)).trim()),
          status: "unguarded",
          by: null,
        };
      });
      return { rule, start: lead + start, end: lead + end };
    });
  }

  of({ instructionParts = [] }: TestCase): PlacedRule[] {
    let offset = 0;
    return instructionParts.flatMap((part) => {
      const shift = offset;
      offset += part.text.length + "\n\n".length;
      const placed = remembered(this.byPart, `${part.place.file} ${part.text}`, () => this.place(part));
      return placed.map(({ rule, start, end }) => ({ rule, start: start + shift, end: end + shift }));
    });
  }
}

/** How much a rule has in common with a case's own words. A word counts for less the more rules have it. */
export function kinshipWith(caseText: string, rules: string[]): number[] {
  const stems = (text: string): Set<string> =>
    new Set(
      wordsOf(text)
        .map((word) => (/\d/.test(word) ? word : word.slice(0, 5)))
        .filter((word) => word.length > 3 || /\d/.test(word)),
    );
  const [own, ofRules] = [stems(caseText), rules.map(stems)];
  const weightOf = (word: string): number => 1 / ofRules.filter((each) => each.has(word)).length ** 2;
  return ofRules.map((words) => [...words].reduce((sum, word) => sum + (own.has(word) ? weightOf(word) : 0), 0));
}

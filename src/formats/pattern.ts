import { TooSlowError, withinTime } from "../core/deadline.js";
import { LIMITS } from "../core/limits.js";
import type { Shape } from "./shape.js";
import { refine, ShapeError, text } from "./shape.js";

const SAFE_STEPS = 3e8;

/** Patterns that have run away once. They get only as long as a harmless text needs. */
const runaways = new Set<string>();
const RUNAWAY_MS = 10;

/** A user's regular expression, tested within a time limit. */
export class Pattern {
  /** Matching takes at most about length^degree steps. */
  private readonly degree: number;

  constructor(readonly regex: RegExp) {
    const bare = regex.source.replace(/\\[^1-9k]/g, "x");
    const canExplode = /\)[*+{]|\\[1-9k]/.test(bare) || (bare.match(/[?|]/g)?.length ?? 0) > 8;
    this.degree = canExplode ? Number.POSITIVE_INFINITY : 1 + (bare.match(/[*+{]/g)?.length ?? 0);
  }

  test(subject: string): boolean {
    // The watchdog starts a thread, which costs more than the rest of a replayed case.
    if ((subject.length + 2) ** this.degree <= SAFE_STEPS) return subject.search(this.regex) !== -1;
    const what = `The pattern ${this.regex}`;
    const hasRunAway = runaways.has(what);
    try {
      return withinTime(what, hasRunAway ? RUNAWAY_MS : LIMITS.regexMs, () => subject.search(this.regex) !== -1);
    } catch (error) {
      if (!(error instanceof TooSlowError)) throw error;
      runaways.add(what);
      if (!hasRunAway) throw error;
      const earlier = `${what} took longer than ${LIMITS.regexMs / 1000} s on an earlier text, and was stopped early on this one.`;
      throw new TooSlowError({ what: earlier, next: "Make it do less work." });
    }
  }

  toString(): string {
    return String(this.regex);
  }
}

/** A bare pattern, or `/pattern/flags`. */
export const regex: Shape<RegExp> = refine(text, (written) => {
  const [, source, flags] = /^\/(.+)\/([dgimsuvy]*)$/s.exec(written) ?? [];
  try {
    // Without the u flag, \p{L} would quietly match the letters "p{L}".
    const needsUnicode = /\\[pP]\{/.test(written) && !/[uv]/.test(flags ?? "");
    return new RegExp(source ?? written, `${flags ?? ""}${needsUnicode ? "u" : ""}`);
  } catch (error) {
    const next = "Use JavaScript's syntax; flags go after a slash, as in /sorry/i.";
    throw new ShapeError(`${error instanceof Error ? error.message : error}.`, next);
  }
});

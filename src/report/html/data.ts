import type { Piece } from "../../core/diff.js";
import type { CaseResult } from "../../scoring/results.js";
import type { GateText, Table } from "../standings.js";

/** What the page's script is given for a case. */
export interface PageCase extends Omit<CaseResult, "change" | "conversation"> {
  title: string;
  /** Its variant or model, where its case ran on several. */
  column?: string;
  remarks: string[];
  changeLabel?: string;
  /** Instructions repeat from case to case, so each text is stored once and named here by its number. */
  instructions?: number;
  conversation: CaseResult["conversation"];
  change?: { kind: string; prompt: string[]; reply: Piece[]; verdicts: string[] };
}

export interface PageSummary {
  heading: string;
  counts: Record<CaseResult["status"], number> & { excused?: number };
  facts: [string, string][];
  base?: { heading: string; sentences: string[] };
  /** What many cases have in common: an edit of their prompt, a miss, an error. */
  shared: { title: string; lines: string[] }[];
  notes: string[];
  instructions: string[];
  gates: GateText[];
  comparisons: Table[];
  measures: Table[];
}

/** What `llmtest audit` finds, as the JSON report has it. */

export interface AuditedCase {
  suite: string;
  name: string;
  file: string;
  line: number;
  isWeak: boolean;
  /** The kinds of reply that cannot be right, and pass all its checks. */
  passes: string[];
}

export interface AuditedJudge {
  model: string;
  /** How many known-bad replies it gave a verdict on, and how many of them it failed. */
  controls: number;
  rejected: number;
  isBlind: boolean;
  /** It passed them by the suite's criteria, and failed them by a plain one. */
  hasLaxCriteria?: boolean;
}

export interface AuditedRule {
  file: string;
  line: number;
  text: string;
  status: "guarded" | "unguarded" | "unknown";
  /** The case that fails without it. */
  by: string | null;
}

/** Why a part of the audit could not be done. It is `skipped` where only a key was missing. */
export interface AuditProblem {
  status: "errored" | "skipped";
  message: string;
  about?: string;
}

export interface Audit {
  cases: AuditedCase[];
  judges: AuditedJudge[];
  rules: AuditedRule[];
  /** The share of the rules that are guarded. Null without `--rules`, and where there is no rule. */
  coverage: number | null;
  minCoverage?: number;
  problems: AuditProblem[];
}

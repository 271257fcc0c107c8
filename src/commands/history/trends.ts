import { sumOf } from "../../core/figures.js";
import type { PastResult } from "./database.js";

export interface Trend {
  suite: string;
  name: string;
  variant?: string;
  model: string;
  /** Oldest first. */
  statuses: string[];
  passRate: number;
  costUsd: number | null;
  /** It went from passing to failing and back, or its samples disagreed. */
  isFlaky: boolean;
}

export function trendsOf(results: PastResult[]): Trend[] {
  const byCase = new Map<string, PastResult[]>();
  for (const result of results) {
    const key = JSON.stringify([result.suite, result.name, result.model, result.variant]);
    const earlier = byCase.get(key) ?? [];
    earlier.push(result);
    byCase.set(key, earlier);
  }
  return [...byCase.values()].map((past) => {
    const { suite = "", name = "", model = "", variant } = past[0] ?? {};
    const statuses = past.map(({ status }) => status);
    // An error is the network's or the setup's, and says nothing of the prompt.
    const decided = statuses.filter((status) => status !== "errored");
    const flips = decided.filter((status, index) => index > 0 && status !== decided[index - 1]).length;
    return {
      ...{ suite, name, variant, model, statuses },
      passRate: statuses.filter((status) => status === "passed").length / statuses.length,
      costUsd: sumOf(past, ({ costUsd }) => costUsd),
      isFlaky: flips >= 2 || past.some(({ mixed }) => mixed > 0),
    };
  });
}

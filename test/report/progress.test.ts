import { expect, onTestFinished, test, vi } from "vitest";
import { progressLines } from "../../src/report/terminal/progress-lines.js";

test("a long recording says what it has spent and how long it has left, and a replay says nothing", () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const lines = [];
  const report = progressLines({ write: (line) => void lines.push(line), close() {} });
  const finish = (count, liveCalls, spentUsd) => {
    for (let order = 0; order < count; order++)
      report({ kind: "case-progressed", order, status: "passed", liveCalls, spentUsd });
  };
  report({ kind: "run-started", total: 200, mode: "auto" });
  vi.advanceTimersByTime(9999);
  finish(100, 0, 0);
  vi.advanceTimersByTime(1);
  finish(4, 2, 0.25);
  vi.advanceTimersByTime(20_000);
  finish(1, 1, null);
  vi.advanceTimersByTime(10_000);
  expect(lines).toEqual([
    "Recording: 104/200 cases, 8 live, $1.00 spent, about 4 min left\n",
    "Recording: 105/200 cases, 9 live, cost unknown, about 10 min left\n",
  ]);
});

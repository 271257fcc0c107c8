import { mean } from "./intervals.js";

/** Null where chance alone would agree every time, as when both sides give one label throughout. */
export function cohensKappa(pairs: [string, string][]): number | null {
  const shareOf = (side: 0 | 1, label: string): number => mean(pairs.map((pair) => Number(pair[side] === label)));
  const chance = [...new Set(pairs.flat())].reduce((sum, label) => sum + shareOf(0, label) * shareOf(1, label), 0);
  const observed = mean(pairs.map(([a, b]) => Number(a === b)));
  return pairs.length === 0 || chance >= 1 ? null : (observed - chance) / (1 - chance);
}

export interface LabelFigures {
  label: string;
  /** 0 for a label that was never given as an answer. */
  precision: number;
  recall: number;
  f1: number;
}

export interface Classification {
  labels: LabelFigures[];
  /** A row for each expected label, and a column for each answer. The last column counts answers that are no label. */
  matrix: number[][];
  /** The plain mean of the labels' own. */
  f1: number;
}

const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);

/** The labels are those that are expected at least once. */
export function classification(pairs: { expected: string; actual: string | null }[]): Classification {
  const names = [...new Set(pairs.map(({ expected }) => expected))].sort();
  const columns = new Map<string | null, number>(names.map((name, index) => [name, index]));
  const rows = new Map(names.map((name) => [name, new Array<number>(names.length + 1).fill(0)]));
  for (const { expected, actual } of pairs) {
    const row = rows.get(expected) ?? [];
    const column = columns.get(actual) ?? names.length;
    row[column] = (row[column] ?? 0) + 1;
  }
  const matrix = [...rows.values()];
  const labels = [...rows].map(([label, row], index) => {
    const right = row[index] ?? 0;
    const [wanted, given] = [sum(row), sum(matrix.map((each) => each[index] ?? 0))];
    return { label, precision: given && right / given, recall: right / wanted, f1: (2 * right) / (wanted + given) };
  });
  return { labels, matrix, f1: mean(labels.map(({ f1 }) => f1)) };
}

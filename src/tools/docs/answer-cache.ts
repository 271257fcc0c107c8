import { digest } from "../../core/json.js";
import type { Chunk } from "../../core/model.js";
import { oneLine } from "../../core/text.js";
import { cosine } from "../../formats/vectors.js";
import type { AnswerCacheSettings } from "../source.js";

export interface Asked {
  /** Everything besides the question and its chunks that shapes the answer. */
  setting: string;
  question: string;
  chunks: Chunk[];
  /** The question's embedding, where similar questions may share an answer. */
  vector?: Float32Array;
}

function jaccard(a: Chunk[], b: Chunk[]): number {
  const [first, second] = [a, b].map((chunks) => new Set(chunks.map(({ file, text }) => `${file}\n${text}`)));
  const union = new Set([...(first ?? []), ...(second ?? [])]);
  return union.size === 0
    ? 0
    : [...union].filter((chunk) => first?.has(chunk) && second?.has(chunk)).length / union.size;
}

const keyOf = ({ setting, question, chunks }: Asked): string =>
  digest([setting, oneLine(question), chunks.map(({ file, text }) => [file, text])]);

/** Keeps the most recently used answers. Tests never use it: a reused answer would prove nothing. */
export class AnswerCache<Answer> {
  private readonly entries = new Map<string, { asked: Asked; answer: Answer }>();

  constructor(readonly settings: AnswerCacheSettings) {}

  private isSimilar(a: Asked, b: Asked): boolean {
    const { similar } = this.settings;
    if (!similar || !a.vector || !b.vector || a.setting !== b.setting) return false;
    return cosine(a.vector, b.vector) >= similar.cosine && jaccard(a.chunks, b.chunks) >= similar.overlap;
  }

  find(asked: Asked): { answer: Answer; reused: "same" | "similar" } | undefined {
    const same = this.entries.get(keyOf(asked));
    const entry = same ?? [...this.entries.values()].findLast((each) => this.isSimilar(each.asked, asked));
    if (entry === undefined) return undefined;
    this.keep(entry.asked, entry.answer);
    return { answer: entry.answer, reused: same ? "same" : "similar" };
  }

  keep(asked: Asked, answer: Answer): void {
    const key = keyOf(asked);
    this.entries.delete(key);
    this.entries.set(key, { asked, answer });
    const [oldest = ""] = this.entries.keys();
    if (this.entries.size > this.settings.size) this.entries.delete(oldest);
  }
}

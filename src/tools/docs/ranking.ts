import type { Recorder } from "../../calls/recorder.js";
import { embedShared } from "../../calls/shared-embeddings.js";
import type { ModelRef } from "../../core/model.js";
import { cosine } from "../../formats/vectors.js";

export interface Scored {
  index: number;
  score: number;
}

export type Ranking = (question: string, recorder: Recorder) => Promise<Scored[]>;

/** Chinese, Japanese and Thai put no spaces between words, so their characters count one by one. */
const words = (text: string): string[] =>
  text.match(/[\p{Script=Han}\p{Script=Hiragana}\p{Script=Katakana}\p{Script=Thai}]|[\p{L}\p{M}\p{N}]+/gu) ?? [];

/** PART OF THE SNAPSHOT FORMAT: the ranking picks what goes into the request, so a test pins it. */
export async function keywordRanking(texts: string[]): Promise<Ranking> {
  const { default: MiniSearch } = await import("minisearch");
  const index = new MiniSearch({ fields: ["text"], tokenize: words });
  index.addAll(texts.map((text, id) => ({ id, text })));
  return async (question) =>
    index
      .search(question, { prefix: (term) => term.length > 3 })
      .map(({ id, score }) => ({ index: Number(id), score }));
}

export function embeddingRanking(texts: string[], model: ModelRef): Ranking {
  let vectors: Promise<Float32Array[]> | undefined;
  return async (question, recorder) => {
    vectors ??= embedShared(recorder, model, texts);
    const chunks = await vectors.catch((error: unknown) => {
      // The next case may be allowed to call, or luckier.
      vectors = undefined;
      throw error;
    });
    const [asked = new Float32Array()] = await recorder.embed(model, [question], "answers");
    // A dry run has empty vectors in place of those that are due.
    return chunks.map((vector, index) => ({ index, score: asked.length && vector.length && cosine(asked, vector) }));
  };
}

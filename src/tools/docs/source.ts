import { existsSync, statSync } from "node:fs";
import { posixRelative } from "../../core/files.js";
import { findFiles } from "../../core/glob.js";
import type { Chunk } from "../../core/model.js";
import { readText } from "../../formats/decode.js";
import { type AnswerCacheSettings, DocumentsError, type SourceContext, type ToolSource } from "../source.js";
import { docsInstructions } from "../wording.js";
import { chooseChunking, chunkText } from "./chunks.js";
import { embeddingRanking, keywordRanking } from "./ranking.js";
import type { DocsSettings } from "./settings.js";

const CHARS_PER_TOKEN = 4;

function readDocuments(patterns: string[], context: SourceContext): Chunk[] {
  const place = context.place.at("docs", "files");
  const files = new Set<string>();
  for (const pattern of patterns) {
    const path = place.resolve(pattern);
    const found = existsSync(path) && statSync(path).isFile() ? [path] : findFiles(place.resolve("."), [pattern]);
    if (found.length === 0)
      throw new DocumentsError({
        what: `No document matches "${pattern}".`,
        where: place.where,
        next: "Check the path.",
      });
    // macOS may spell a name decomposed, where git commits it composed.
    for (const file of found.sort((a, b) => (a.normalize("NFC") < b.normalize("NFC") ? -1 : 1))) files.add(file);
  }
  const documents = [...files].map((file) => {
    context.uses(file);
    return { file: posixRelative(place.resolve("."), file).normalize("NFC"), text: readText(file).trim(), score: null };
  });
  if (documents.some(({ text }) => text)) return documents.filter(({ text }) => text);
  throw new DocumentsError({
    what: "The documents are empty.",
    where: place.where,
    next: "List files that hold text.",
  });
}

/** The best chunks that fit. The first is cut to fit, rather than leaving the model with nothing. */
function withinBudget(chunks: Chunk[], characters: number): Chunk[] {
  let left = characters;
  return chunks.flatMap((chunk, index) => {
    left -= chunk.text.length;
    return left >= 0 ? [chunk] : index === 0 ? [{ ...chunk, text: chunk.text.slice(0, characters) }] : [];
  });
}

function cacheSettings(
  { cache = 128, reuseSimilar, embeddings }: DocsSettings,
  context: SourceContext,
): AnswerCacheSettings {
  if (!reuseSimilar) return { size: cache };
  const place = context.place.at("docs", "reuseSimilar");
  if (!embeddings) throw place.error("reuseSimilar compares embeddings.", "Name a model under embeddings:.");
  const limits = { cosine: 0.95, overlap: 0.75, ...(reuseSimilar !== true && reuseSimilar) };
  return { size: cache, similar: { ...limits, embeddings: context.embeddingModel(embeddings, place) } };
}

export async function docsSource({ docs }: { docs: DocsSettings }, context: SourceContext): Promise<ToolSource> {
  const { search = true, topK = 4, url } = docs;
  const documents = readDocuments(docs.files, context);
  const length = documents.reduce((sum, { text }) => sum + text.length, 0);
  const budget = (docs.maxContextTokens ?? (search ? 8000 : 100_000)) * CHARS_PER_TOKEN;
  const answerCache = cacheSettings(docs, context);
  if (!search) {
    if (length > budget) {
      const what = `The documents hold about ${Math.ceil(length / CHARS_PER_TOKEN)} tokens, more than maxContextTokens allows.`;
      throw new DocumentsError({
        what,
        where: context.place.where,
        next: "Raise maxContextTokens, or remove search: false.",
      });
    }
    const whole = { instructions: docsInstructions(documents), chunks: documents, url };
    return { answerCache, open: () => ({ retrieve: async () => whole }) };
  }

  const chunking = chooseChunking(length, docs);
  const chunks = documents.flatMap(({ file, text }) =>
    chunkText(text, chunking).map((piece) => ({ file, text: piece })),
  );
  const texts = chunks.map(({ text }) => text);
  const model = docs.embeddings
    ? context.embeddingModel(docs.embeddings, context.place.at("docs", "embeddings"))
    : undefined;
  const rank = model ? embeddingRanking(texts, model) : await keywordRanking(texts);
  return {
    answerCache,
    clients: model && [model.client],
    open: ({ recorder }) => ({
      async retrieve(question) {
        const best = (await rank(question, recorder))
          .sort((a, b) => b.score - a.score || a.index - b.index)
          .slice(0, topK);
        const scored = best.map(({ index, score }) => ({
          file: "",
          text: "",
          ...chunks[index],
          score: Number(score.toFixed(4)),
        }));
        const used = withinBudget(scored, budget);
        return { instructions: docsInstructions(used), chunks: used, url };
      },
    }),
  };
}

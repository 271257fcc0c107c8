import type { Parsed } from "../../formats/shape.js";
import { count, either, flag, list, positive, share, struct, text } from "../../formats/shape.js";

export const docsShape = struct(
  {
    docs: struct(
      { files: list(text) },
      {
        embeddings: text,
        topK: positive,
        url: text,
        search: flag,
        chunkSize: positive,
        chunkOverlap: count,
        targetChunks: positive,
        maxContextTokens: positive,
        cache: count,
        reuseSimilar: either(flag, struct({}, { cosine: share, overlap: share })),
      },
    ),
  },
  {},
);
export type DocsSettings = Parsed<typeof docsShape>["docs"];

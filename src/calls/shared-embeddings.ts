import { MissingKeyError, ProviderError, SnapshotMissError } from "../core/errors.js";
import { asObject, asText, digest, parseJson } from "../core/json.js";
import { type ModelRef, modelLabel } from "../core/model.js";
import { plural, slug } from "../core/text.js";
import { packVector, unpackVector } from "../formats/vectors.js";
import { CACHE_FOLDER, countCall, damaged } from "../recording/index.js";
import type { Recorder } from "./recorder.js";

const VECTOR_FORMAT = 1;
/** Gemini takes no more in one request. */
const BATCH = 100;

/** Vendors also limit the tokens of a batch, each in its own words, so one that is refused is halved. */
const mayBeTooLarge = (error: unknown): boolean =>
  error instanceof ProviderError &&
  [400, 413, 422].includes(error.status ?? 0) &&
  !error.failure.fatal &&
  !error.failure.cause;

/** PART OF THE SNAPSHOT FORMAT. One file a text, so that two branches that edit the documents merge cleanly. */
const pathOf = (ref: ModelRef, text: string): string =>
  `_embeddings/${slug(modelLabel(ref))}/${digest({ ...ref, embed: text }).slice(0, 32)}.json`;

/** Embeddings that all cases share. A text's embedding never changes, so even `live` fetches only what is missing. */
export async function embedShared(
  { cassette, gateway, signal }: Recorder,
  ref: ModelRef,
  texts: string[],
): Promise<Float32Array[]> {
  const { cache, policy, purpose } = cassette;
  const vectors = new Map<string, Float32Array>();
  for (const text of texts) {
    const source = cache.read(pathOf(ref, text));
    if (source === undefined) continue;
    const packed = asText(asObject(parseJson(source)).vector);
    if (packed) vectors.set(text, unpackVector(packed));
    else if (policy.answers !== "live") throw damaged(cache.fullPath(pathOf(ref, text)), "it holds no vector");
  }
  const missing = [...new Set(texts)].filter((text) => !vectors.has(text));
  if (missing.length > 0) {
    const what = `The documents changed: no embedding is recorded for ${plural(missing.length, "chunk")}.`;
    const variable = gateway.missingVariable(ref.client);
    if (purpose.dryRun) {
      purpose.dryRun.lacksEmbeddings(what);
      return texts.map(() => new Float32Array());
    }
    if (policy.answers === "replay")
      throw new SnapshotMissError({ what, next: `Run llmtest record, then commit ${CACHE_FOLDER}/.` });
    if (variable) throw new MissingKeyError(variable, what);
    await cache.requireWritable("_embeddings");
  }
  for (let [start, size] = [0, BATCH]; start < missing.length; ) {
    const batch = missing.slice(start, start + size);
    const embedded = await gateway.embed(ref, batch, signal).catch((error: unknown) => {
      if (batch.length === 1 || !mayBeTooLarge(error)) throw error;
    });
    if (embedded === undefined) {
      size = Math.ceil(batch.length / 2);
      continue;
    }
    start += batch.length;
    countCall(cassette.tally, true, { inputTokens: embedded.inputTokens }, embedded.costUsd);
    for (const [index, vector] of embedded.vectors.entries()) {
      const text = batch[index] ?? "";
      vectors.set(text, vector);
      const file = { llmtest: VECTOR_FORMAT, model: modelLabel(ref), vector: packVector(vector) };
      cache.write(pathOf(ref, text), `${JSON.stringify(file, null, 2)}\n`);
    }
  }
  return texts.map((text) => vectors.get(text) ?? new Float32Array());
}

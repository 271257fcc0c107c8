import { asObjects, asText } from "../../core/json.js";
import { allSchemas } from "../../core/schema/walk.js";
import type { Adapter, Target } from "../adapter.js";
import { listsObjects } from "../schema-dialects.js";
import { fromGeminiBody, geminiAssembler } from "./reply.js";
import { toGeminiBody } from "./request.js";

const bareName = (model: string): string => model.replace(/^models\//, "");

const modelPath = ({ model }: Target): string => `/models/${encodeURIComponent(bareName(model))}`;

export const gemini: Adapter = {
  versionPath: (endpoint) => (/\/v1(beta|alpha)?\d*(\/|\?|$)/.test(endpoint) ? "" : "/v1beta"),
  path: (target) => `${modelPath(target)}:${target.stream ? "streamGenerateContent?alt=sse" : "generateContent"}`,
  keyHeader: "x-goog-api-key",
  headers: () => ({}),
  models: {
    path: "/models?pageSize=1000",
    read: (body) => asObjects(body.models).map(({ name }) => bareName(asText(name))),
  },
  takesSchema: (schema) => !listsObjects(schema) && !allSchemas(schema).some(({ allOf }) => allOf),
  body: toGeminiBody,
  read: fromGeminiBody,
  assembler: geminiAssembler,
  errorBody: (code, message) => ({ error: { code, message, status: "FAILED_PRECONDITION" } }),
  embeddings: {
    path: (target) => `${modelPath(target)}:batchEmbedContents`,
    body: (texts, { model }) => ({
      requests: texts.map((text) => ({ model: `models/${bareName(model)}`, content: { parts: [{ text }] } })),
    }),
    read: (body) => ({ vectors: asObjects(body.embeddings).map(({ values }) => values ?? null) }),
  },
};

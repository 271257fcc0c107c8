import { asObjects, asText } from "../../../core/json.js";
import { allSchemas } from "../../../formats/json-schema/walk.js";
import type { Adapter, AdapterRoute, Assembler, ServedModel } from "../adapter.js";
import { listsObjects } from "../schema-dialects.js";
import { fromInteraction, interactionAssembler, isInteraction } from "./interactions.js";
import { fromGeminiBody, geminiAssembler } from "./reply.js";
import { toGeminiBody } from "./request.js";

const bareName = (model: string): string => model.replace(/^models\//, "");

const modelPath = ({ model }: ServedModel): string => `/models/${encodeURIComponent(bareName(model))}`;

const ACTIONS = new Map<string, AdapterRoute["kind"]>([
  ["generateContent", "reply"],
  ["streamGenerateContent", "reply"],
  ["embedContent", "embedding"],
  ["batchEmbedContents", "embedding"],
  ["countTokens", "lookup"],
]);

/** A stream's first event shows which of the two APIs it is. */
function eitherAssembler(): Assembler {
  let chosen: Assembler | undefined;
  return {
    add(event) {
      chosen ??= event.event_type === undefined ? geminiAssembler() : interactionAssembler();
      return chosen.add(event);
    },
    usage: () => chosen?.usage() ?? {},
    body: (sawDone) => chosen?.body(sawDone),
  };
}

export const gemini: Adapter = {
  homeVendor: "google",
  routeOf({ pathname, searchParams }) {
    if (pathname.endsWith("/interactions")) return { kind: "reply", path: "/interactions" };
    const [path = "", model, action = ""] = /\/models\/([^/:]+):(\w+)$/.exec(pathname) ?? [];
    const kind = ACTIONS.get(action);
    return kind && { kind, path: searchParams.get("alt") === "sse" ? `${path}?alt=sse` : path, model };
  },
  versionPath: (endpoint) => (/\/v1(beta|alpha)?\d*(\/|\?|$)/.test(endpoint) ? "" : "/v1beta"),
  path: (served) => `${modelPath(served)}:${served.stream ? "streamGenerateContent?alt=sse" : "generateContent"}`,
  keyHeader: "x-goog-api-key",
  headers: () => ({}),
  models: {
    path: "/models?pageSize=1000",
    read: (body) => asObjects(body.models).map(({ name }) => bareName(asText(name))),
  },
  takesSchema: (schema) => !listsObjects(schema) && !allSchemas(schema).some(({ allOf }) => allOf),
  body: toGeminiBody,
  read: (body) => (isInteraction(body) ? fromInteraction(body) : fromGeminiBody(body)),
  assembler: eitherAssembler,
  errorBody: (code, message) => ({ error: { code, message, status: "FAILED_PRECONDITION" } }),
  embeddings: {
    path: (served) => `${modelPath(served)}:batchEmbedContents`,
    body: (texts, { model }) => ({
      requests: texts.map((text) => ({ model: `models/${bareName(model)}`, content: { parts: [{ text }] } })),
    }),
    read: (body) => ({ vectors: asObjects(body.embeddings).map(({ values }) => values ?? null) }),
  },
};

import {
  count,
  dictionary,
  duration,
  flag,
  list,
  oneOf,
  type Parsed,
  positive,
  struct,
  text,
} from "../formats/shape.js";
import { applicationFields } from "./http/settings.js";
import { HTTP_APIS } from "./model/adapters.js";
import { optionsShape } from "./option-settings.js";

export const clientFields = {
  api: oneOf(...HTTP_APIS, "command", "http"),
  endpoint: text,
  region: text,
  project: text,
  apiKey: text,
  apiKeyEnv: text,
  apiKeyCommand: list(text),
  model: text,
  stream: flag,
  promptCache: flag,
  headers: dictionary(text),
  options: optionsShape,
  concurrency: positive,
  retries: count,
  timeout: duration,
  requestsPerMinute: positive,
  charsPerMinute: positive,
  structuredOutput: oneOf("native", "json", "prompt"),
  command: list(text),
  sendsVars: flag,
  sources: list(text),
};
export const clientShape = struct(
  {},
  { ...clientFields, ...applicationFields },
  { synonyms: { modelId: "model", location: "region" } },
);
export type ClientSettings = Parsed<typeof clientShape>;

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
import { optionsShape } from "./option-settings.js";

/** What a client of any kind takes. */
export const clientFields = {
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
  sources: list(text),
};
const commonShape = struct({}, { api: text, ...clientFields });
export type ClientSettings = Parsed<typeof commonShape>;

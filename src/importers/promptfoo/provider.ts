/** What every kind of provider is converted to. */
import type { JsonObject } from "../../core/json.js";

export interface Provider {
  name: string;
  /** A built-in client's name, or the settings of the client that it needs. */
  client: string | JsonObject;
  /** Undefined for a program or an application. */
  model?: string;
  /** The suite's `options`, `tools` and `maxSteps`. */
  suite?: JsonObject;
  /** How promptfoo shapes the output, where that is not the reply's text. */
  form?: string;
  /** What the bridge is told, where it serves the client. */
  served?: JsonObject;
  /** An application whose request is made of vars alone. */
  ignoresPrompt?: boolean;
  /** The vars that a case needs besides its own. `prompt` is undefined where a function gives it. */
  varsFor?(vars: JsonObject, prompt: string | undefined): JsonObject;
}

/** An entry of `providers`, whichever way it was written. */
export interface Entry {
  id: string;
  label: string;
  config: JsonObject;
  /** promptfoo parses the output only for a `response_format` that stands in the config itself. */
  isFormatInFile?: boolean;
  /** Its other keys. */
  rest: JsonObject;
}

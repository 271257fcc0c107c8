// Serves a small chat model until Ctrl-C, and says how to use it.
import { parseArgs } from "node:util";
import { LARGER_MODEL, SMALL_MODEL } from "./model.js";
import { startServer } from "./server.js";

/** @returns {{model: string, port: number}} */
function readFlags() {
  const { values } = parseArgs({
    options: { model: { type: "string", default: LARGER_MODEL }, port: { type: "string", default: "8080" } },
  });
  if (![SMALL_MODEL, LARGER_MODEL].includes(values.model))
    throw new Error(`--model must be ${SMALL_MODEL} or ${LARGER_MODEL}.`);
  if (!/^\d+$/.test(values.port) || Number(values.port) > 65535)
    throw new Error("--port must be a number up to 65535, or 0 for any free port.");
  return { model: values.model, port: Number(values.port) };
}

/** @type {(model: string, url: string) => string} */
const usage = (model, url) => `${model} is served at ${url}, until Ctrl-C. Put this in llmtest.config.yaml:

client: local
clients:
  local:
    endpoint: ${url}/v1
    model: ${model}
    options: { temperature: 0, maxOutputTokens: 300 }
    concurrency: 1
judge: local:${model}
embeddings: local:${model}

Then run: npx llmtest record`;

try {
  const { model, port } = readFlags();
  const { url, ended } = await startServer({ model, port });
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => process.exit(0));
  console.log(usage(model, url));
  throw new Error(`llama-server stopped. Its log ends:\n${await ended}`);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}

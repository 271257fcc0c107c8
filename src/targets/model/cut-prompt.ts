/** Notices a server that cut a prompt to fit its context and answered all the same, as Ollama does. */
import { ProviderError } from "../../core/errors.js";
import { asNumber, asObject, type JsonObject, mapStrings, parseJson } from "../../core/json.js";
import type { Client } from "../client.js";

/** No context is smaller. A lower count is a mock's, or leaves out what was cached. */
const SMALLEST_CONTEXT = 500;
const WORD = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}]{1,3}|[\p{L}\p{M}\p{N}]+/gu;
/** A tokenizer may join a few words. */
const SLACK = 0.9;

/** Fewer than any tokenizer makes of it. Tools and earlier reasoning do not count, since a template may leave them out. */
function leastTokensIn(sent: string): number {
  const { messages, input, instructions } = asObject(parseJson(sent));
  let words = 0;
  mapStrings([messages ?? null, input ?? null, { text: instructions }], (text, key) => {
    if (["content", "text", "output", ""].includes(key)) words += text.match(WORD)?.length ?? 0;
    return text;
  });
  return Math.floor(words * SLACK);
}

const isOllama = ({ vendor, endpoint }: Client, reply: JsonObject): boolean =>
  vendor === "ollama" || reply.system_fingerprint === "fp_ollama" || /:11434(\/|$)/.test(endpoint);

/** Ollama's count is to be trusted, so its reply is refused. Another server's may leave out what it has cached. */
export function refuseCutPrompt(
  client: Client,
  sent: string,
  reply: JsonObject,
  warn: (message: string) => void,
): void {
  const usage = asObject(reply.usage);
  const read = asNumber(usage.prompt_tokens ?? (reply.output ? usage.input_tokens : undefined)) ?? 0;
  if (client.isAtVendor || read < SMALLEST_CONTEXT || sent.length < read * 3) return;
  const least = leastTokensIn(sent);
  if (!isOllama(client, reply)) {
    if (read < least)
      warn(
        `The server of "${client.name}" read fewer tokens than it was sent words, so it may cut long prompts. Raise its context length.`,
      );
    return;
  }
  const advice = "Start Ollama with a larger OLLAMA_CONTEXT_LENGTH, such as 32768.";
  if (read < least) {
    const vendorMessage = `It read ${read} tokens of a prompt that has at least ${least}, so it cut the prompt. Nothing was stored.`;
    throw new ProviderError({ status: 200, vendorMessage, advice });
  }
  // A prompt that is only a little too long shows in nothing but a count at the very limit.
  if (Math.abs(read - 2 ** Math.round(Math.log2(read))) <= 4 && read > 2000)
    warn(
      `"${client.name}" read ${read} tokens, which may be all that its context holds, so it may have cut the prompt. ${advice}`,
    );
}

import { messageOf, ProviderError } from "../core/errors.js";
import { MASK } from "../core/mask.js";
import { runProgram } from "../user-code/program.js";
import type { Client } from "./client.js";
import type { ConnectionContext } from "./connection.js";

const PATIENCE_MS = 60_000;
/** A command that failed may have logged the key, which is then not known. */
const KEY_LIKE = /(?=[\w.+=-]*\d)[\w.+=-]{14,}/g;

/** A client's key: the configured one, or what its `apiKeyCommand` prints. The command first runs when a call needs it. */
export class KeySource {
  private fetching: Promise<string> | undefined;
  private latest: string | undefined;

  constructor(
    private readonly client: Client,
    private readonly context: ConnectionContext,
  ) {}

  private async fetch(command: string[], signal: AbortSignal | undefined): Promise<string> {
    const { env, masker } = this.context;
    const failure = (why: string): ProviderError =>
      new ProviderError({
        vendorMessage: `Its apiKeyCommand gave no key: ${why}`,
        fatal: "key",
        advice: `Run ${command[0]} by hand to see what is wrong. Write the command as a list of words: no shell splits it.`,
      });
    const run = { command, folder: this.client.folder, env, timeoutMs: PATIENCE_MS, input: "", signal };
    const printed = await runProgram(run).catch((error: unknown) => {
      throw signal?.aborted ? error : failure(messageOf(error).replace(KEY_LIKE, MASK));
    });
    const key = printed.trim().replace(/^Bearer +/i, "");
    // What it printed is never shown: it may well hold the key.
    if (!/^[!-~]+$/.test(key)) throw failure(key ? "it printed more than one word." : "it printed nothing.");
    masker.add(key);
    this.latest = key;
    return key;
  }

  async key(signal?: AbortSignal): Promise<string | undefined> {
    const { keyCommand, apiKey } = this.client;
    if (keyCommand === undefined) return apiKey;
    this.fetching ??= this.fetch(keyCommand, signal).catch((error: unknown) => {
      this.fetching = undefined;
      throw error;
    });
    return this.fetching;
  }

  /** Sends with the key, and once more with a fresh one if that has expired. Calls under way share one renewal. */
  async use<T>(signal: AbortSignal | undefined, send: (key: string | undefined) => Promise<T>): Promise<T> {
    const key = await this.key(signal);
    try {
      return await send(key);
    } catch (error) {
      if (this.client.keyCommand === undefined || !(error instanceof ProviderError) || error.failure.fatal !== "key")
        throw error;
      if (this.latest === key) [this.latest, this.fetching] = [undefined, undefined];
      return send(await this.key(signal));
    }
  }
}

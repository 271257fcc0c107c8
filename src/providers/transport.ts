import { Agent, type Dispatcher, EnvHttpProxyAgent, request } from "undici";
import { codeOf, messageOf, ProviderError } from "../core/errors.js";
import { LIMITS, megabytes } from "../core/limits.js";
import type { Environment } from "../core/variables.js";
import { brokenReply, type ResponseHeaders } from "./failures.js";

export interface HttpRequest {
  url: URL;
  headers: Record<string, string>;
  body: string;
  timeoutMs: number;
  signal: AbortSignal | undefined;
  /** Gets a successful response's text as it arrives. */
  onPiece(piece: string): void;
}

export interface HttpResponse {
  status: number;
  headers: ResponseHeaders;
  text: string;
}

/** An endpoint may carry a query of its own, as Azure's `api-version`. */
export function joinUrl(endpoint: string, pathAndQuery: string): URL {
  const url = new URL(endpoint);
  const [path = "", query] = pathAndQuery.split("?");
  url.pathname = url.pathname.replace(/\/+$/, "") + path;
  for (const [name, value] of new URLSearchParams(query)) url.searchParams.set(name, value);
  return url;
}

export class Transport {
  private readonly dispatcher: Dispatcher;

  constructor(env: Environment) {
    const variable = (name: string): string => env[name.toLowerCase()] || env[name] || "";
    const proxies = {
      httpProxy: variable("HTTP_PROXY"),
      httpsProxy: variable("HTTPS_PROXY"),
      noProxy: variable("NO_PROXY"),
    };
    // The client's own time-out is the only one: a reasoning model can be silent for minutes.
    const patience = { headersTimeout: 0, bodyTimeout: 0 };
    this.dispatcher =
      proxies.httpProxy || proxies.httpsProxy
        ? new EnvHttpProxyAgent({ ...proxies, ...patience })
        : new Agent(patience);
  }

  /** Redirects are not followed: they would carry the key to a host that nobody configured. */
  async post({ url, headers, body, timeoutMs, signal, onPiece }: HttpRequest): Promise<HttpResponse> {
    const attempt = new AbortController();
    const abort = (): void => attempt.abort();
    const timer = setTimeout(abort, timeoutMs);
    signal?.addEventListener("abort", abort);
    try {
      signal?.throwIfAborted();
      const response = await request(url, {
        method: "POST",
        headers,
        body,
        dispatcher: this.dispatcher,
        signal: attempt.signal,
      });
      const decoder = new TextDecoder();
      let text = "";
      for await (const chunk of response.body) {
        const piece = decoder.decode(chunk, { stream: true });
        text += piece;
        if (text.length > LIMITS.replyBytes) {
          throw new ProviderError({
            status: response.statusCode,
            vendorMessage: `The reply is larger than ${megabytes(LIMITS.replyBytes)}.`,
          });
        }
        if (response.statusCode < 300) onPiece(piece);
      }
      return { status: response.statusCode, headers: response.headers, text };
    } catch (error) {
      signal?.throwIfAborted();
      if (error instanceof ProviderError) throw error;
      if (attempt.signal.aborted)
        throw brokenReply(`No complete reply came within the timeout of ${timeoutMs / 1000} s.`);
      const vendorMessage = `The connection to ${url.host} failed: ${messageOf(error) || codeOf(error)}.`;
      throw new ProviderError({ vendorMessage, retryable: !/INVALID_ARG|CERT/.test(codeOf(error) ?? "") });
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener("abort", abort);
    }
  }

  close(): Promise<void> {
    return this.dispatcher.destroy();
  }
}

import { StringDecoder } from "node:string_decoder";
import { Agent, type Dispatcher, EnvHttpProxyAgent } from "undici";
import { codeOf, messageOf, ProviderError, UserError } from "../core/errors.js";
import { LIMITS, megabytes } from "../core/limits.js";
import type { Environment } from "../core/variables.js";
import type { ResponseHeaders } from "./failures.js";
import type { Method } from "./http/settings.js";

export interface HttpRequest {
  method: Method;
  url: URL;
  headers: Record<string, string>;
  body: string | undefined;
  timeoutMs: number;
  mostBytes?: number;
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

const tooLarge = (status: number, bytes: number): ProviderError =>
  new ProviderError({ status, vendorMessage: `The reply is larger than ${megabytes(bytes)}.` });

const tooSlow = (ms: number): ProviderError =>
  new ProviderError({
    vendorMessage: `No complete reply came within the timeout of ${ms / 1000} s.`,
    retryable: true,
    cause: "timeout",
  });

/** Like curl, this takes a proxy with no scheme for an HTTP one. The value is never shown: it may hold a password. */
function proxyIn(env: Environment, name: string): string {
  const variable = env[name.toLowerCase()]?.trim() ? name.toLowerCase() : name;
  const written = env[variable]?.trim() ?? "";
  const url = written === "" || written.includes("://") ? written : `http://${written}`;
  if (url === "" || (URL.canParse(url) && /^(https?|socks5?):/i.test(url))) return url;
  throw new UserError({
    what: `${variable} is not a proxy's URL.`,
    next: "Write it like http://host:3128, or unset it.",
  });
}

function connectionFailure({ host }: URL, error: unknown): ProviderError {
  const vendorMessage = `The connection to ${host} failed: ${messageOf(error) || codeOf(error)}.`;
  return new ProviderError({ vendorMessage, retryable: !/INVALID_ARG|CERT/.test(codeOf(error) ?? "") });
}

export class Transport {
  private readonly dispatcher: Dispatcher;

  constructor(env: Environment) {
    const proxies = {
      httpProxy: proxyIn(env, "HTTP_PROXY"),
      httpsProxy: proxyIn(env, "HTTPS_PROXY"),
      noProxy: env.no_proxy || env.NO_PROXY || "",
    };
    // The client's own time-out is the only one: a reasoning model can be silent for minutes.
    const patience = { headersTimeout: 0, bodyTimeout: 0 };
    this.dispatcher =
      proxies.httpProxy || proxies.httpsProxy
        ? new EnvHttpProxyAgent({ ...proxies, ...patience })
        : new Agent(patience);
  }

  /**
   * Redirects are not followed: they would carry the key to a host that nobody configured. This uses undici's
   * callbacks rather than its streams, which cost more than all the rest of a call to a local server.
   */
  send({
    method,
    url,
    headers,
    body,
    timeoutMs,
    mostBytes = LIMITS.replyBytes,
    signal,
    onPiece,
  }: HttpRequest): Promise<HttpResponse> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const response: HttpResponse = { status: 0, headers: {}, text: "" };
      const decoder = new StringDecoder("utf8");
      let underWay: Dispatcher.DispatchController | undefined;
      let isOver = false;
      function end(error?: unknown): void {
        if (isOver) return;
        isOver = true;
        clearTimeout(timer);
        signal?.removeEventListener("abort", interrupt);
        if (error === undefined) resolve(response);
        else {
          reject(error);
          underWay?.abort(new Error("Given up"));
        }
      }
      const interrupt = (): void => end(signal?.reason);
      const timer = setTimeout(() => end(tooSlow(timeoutMs)), timeoutMs);
      signal?.addEventListener("abort", interrupt);

      const handler: Dispatcher.DispatchHandler = {
        onRequestStart(controller) {
          underWay = controller;
          if (isOver) controller.abort(new Error("Given up"));
        },
        onResponseStart(_controller, status, received) {
          response.status = status;
          response.headers = received;
        },
        onResponseData(_controller, chunk) {
          const piece = decoder.write(chunk);
          response.text += piece;
          try {
            if (response.text.length > mostBytes) throw tooLarge(response.status, mostBytes);
            if (response.status < 300) onPiece(piece);
          } catch (error) {
            end(error);
          }
        },
        onResponseEnd: () => end(),
        onResponseError: (_controller, error) => end(connectionFailure(url, error)),
      };
      this.dispatcher.dispatch({ origin: url.origin, path: url.pathname + url.search, method, headers, body }, handler);
    });
  }

  close(): Promise<void> {
    return this.dispatcher.destroy();
  }
}

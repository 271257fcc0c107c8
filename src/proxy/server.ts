import { once } from "node:events";
import { createServer, type IncomingMessage, type Server } from "node:http";
import type { Project } from "../config/project.js";
import { codeOf, messageOf, ProviderError, UserError } from "../core/errors.js";
import { isJsonObject, type JsonObject, parseJson, stringifyJson } from "../core/json.js";
import { LIMITS, megabytes } from "../core/limits.js";
import { UnderWay } from "../core/under-way.js";
import { ADAPTERS } from "../providers/adapters.js";
import type { Client } from "../providers/client.js";
import type { CaseSnapshot } from "../snapshots/case-snapshot.js";
import { speaks, usualClient } from "./clients.js";
import { errorResponse, recordedCall, type WireResponse } from "./recorded-call.js";
import { type Route, routeOf } from "./routes.js";

/** These switch features on. Every other header stays behind, the program's credentials among them. */
const FORWARDED_HEADERS = ["anthropic-version", "anthropic-beta", "openai-beta"];

export interface ProxySettings {
  port: number;
  /** Whether a request that has used up its recordings starts on them again, as a second test run would need. */
  repeats: boolean;
  /** Told of each request that was neither replayed nor passed on. */
  onMiss(message: string): void;
}

/** A page in a browser can reach loopback too, directly or by rebinding its own name, and would spend the user's key. */
const isFromWebPage = ({ headers }: IncomingMessage): boolean =>
  headers.origin !== undefined || !/^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/i.test(headers.host ?? "");

async function readBody(request: IncomingMessage): Promise<string> {
  let text = "";
  for await (const piece of request.setEncoding("utf8")) {
    text += piece;
    if (text.length > LIMITS.replyBytes)
      throw new UserError({ what: `The request is larger than ${megabytes(LIMITS.replyBytes)}.` });
  }
  return text;
}

function clientFor(project: Project, url: URL, route: Route): Client {
  const first = decodeURIComponent(url.pathname.split("/")[1] ?? "");
  const isUnnamed = /^v\d/.test(first) || route.path.split("?")[0] === url.pathname;
  const client = project.resolvedClients.get(first) ?? (isUnnamed ? usualClient(project, route.api) : undefined);
  if (client && speaks(client, route.api)) return client;
  throw new UserError({
    what: `"${first}" is not a client that speaks ${route.api}.`,
    next: "Start the path with the name of a configured client.",
  });
}

/** Azure's SDKs name the deployment in the path, and the API that the client speaks takes it as the model. */
function withDeployment(client: Client, { model }: Route, body: JsonObject): string | undefined {
  const isMoved = client.vendor === "azure" && model !== undefined && !client.endpoint.includes("/deployments/");
  return isMoved ? stringifyJson({ ...body, model: decodeURIComponent(model) }) : undefined;
}

export class RecordingProxy {
  private readonly underWay = new UnderWay();
  private readonly server: Server = createServer((request, response) => {
    this.underWay.track(this.answer(request)).then(({ status, headers, chunks }) => {
      response.writeHead(status, headers);
      for (const chunk of chunks) response.write(chunk);
      response.end();
    });
  });

  constructor(
    private readonly project: Project,
    private readonly snapshot: CaseSnapshot,
    private readonly settings: ProxySettings,
  ) {}

  private async record(request: IncomingMessage, url: URL, route: Route): Promise<WireResponse> {
    const client = clientFor(this.project, url, route);
    const text = route.method === "POST" ? await readBody(request) : undefined;
    const body = text === undefined ? {} : parseJson(text);
    if (!isJsonObject(body)) throw new UserError({ what: "The request's body is not a JSON object." });
    const headers = Object.fromEntries(
      FORWARDED_HEADERS.filter((name) => request.headers[name]).map((name) => [name, String(request.headers[name])]),
    );
    const send = async (): Promise<string> => {
      const connection = await this.snapshot.store.gateway.http(client, route.api);
      const { method, path } = route;
      const check = route.kind === "reply" ? ADAPTERS[route.api].read : undefined;
      const sent = withDeployment(client, route, body) ?? text;
      return (await connection.exchange({ method, path, body: sent, headers, check }, {})).text;
    };
    const call = { route, body, client: client.name, missingVariable: client.missingVariable, send };
    return recordedCall(this.snapshot, call, this.settings);
  }

  private async answer(request: IncomingMessage): Promise<WireResponse> {
    if (isFromWebPage(request)) return errorResponse(undefined, "Requests from web pages are refused.", 403);
    const url = new URL(`http://127.0.0.1${request.url?.startsWith("/") ? request.url : "/"}`);
    const route = routeOf(request.method, url, Object.keys(request.headers));
    try {
      if (route) return await this.record(request, url, route);
      throw new UserError({ what: `${request.method} ${url.pathname} is not a call that the proxy records.` });
    } catch (error) {
      const { unserved } = this.snapshot;
      if (![...unserved.values()].includes(error)) unserved.set(messageOf(error), error);
      if (!(error instanceof ProviderError)) this.settings.onMiss(messageOf(error));
      return errorResponse(route, error, route ? 400 : 404);
    }
  }

  /** Gives the origin that it listens on. */
  async listen(): Promise<string> {
    const { port } = this.settings;
    await once(this.server.listen(port, "127.0.0.1"), "listening").catch((error: unknown) => {
      const why = codeOf(error) === "EADDRINUSE" ? "it is in use" : messageOf(error);
      throw new UserError({ what: `Cannot listen on port ${port}: ${why}.`, next: "Choose another with --port." });
    });
    const address = this.server.address();
    return `http://127.0.0.1:${typeof address === "object" ? address?.port : port}`;
  }

  /** A program may end without waiting for a call, which is paid for all the same. */
  finished(): Promise<void> {
    return this.underWay.finished();
  }

  async close(): Promise<void> {
    this.server.close();
    this.server.closeAllConnections();
    await this.snapshot.store.close();
  }
}

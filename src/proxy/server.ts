import { once } from "node:events";
import { createServer, type IncomingMessage, type Server } from "node:http";
import type { Project } from "../config/project.js";
import { codeOf, messageOf, ProviderError, UserError } from "../core/errors.js";
import { isJsonObject, type JsonObject, parseJson, stringifyJson } from "../core/json.js";
import { LIMITS, megabytes } from "../core/limits.js";
import type { Cassette } from "../recording/index.js";
import { ADAPTERS } from "../targets/model/adapters.js";
import type { ResolvedClient } from "../targets/target.js";
import { refuseRivalAddresses, speaks, usualClient } from "./clients.js";
import { errorResponse, recordedCall, STREAM_HEADERS, type WireResponse } from "./recorded-call.js";
import { Relay } from "./relay.js";
import { type Route, routeOf } from "./routes.js";
import type { ProxiedTests } from "./tests.js";

/** These switch features on. Every other header stays behind, the program's credentials among them. */
const FORWARDED_HEADERS = ["anthropic-version", "anthropic-beta", "openai-beta"];
/** These say which account pays. They are sent only with the key that the program would have used. */
const ACCOUNT_HEADERS = ["openai-organization", "openai-project"];

const TEST_HEADER = "x-llmtest-test";
const PREFIXED = /^(?:\/_worker\/([^/?]+))?(?:\/_test\/([^/?]+))?(\/.*)$/;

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

function clientFor(project: Project, url: URL, route: Route): ResolvedClient {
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
function withDeployment(client: ResolvedClient, { model }: Route, body: JsonObject): string | undefined {
  const isMoved = client.vendor === "azure" && model !== undefined && !client.endpoint.includes("/deployments/");
  return isMoved ? stringifyJson({ ...body, model: decodeURIComponent(model) }) : undefined;
}

async function readObject(request: IncomingMessage): Promise<{ text: string; body: JsonObject }> {
  const text = await readBody(request);
  const body = parseJson(text);
  if (isJsonObject(body)) return { text, body };
  throw new UserError({ what: "The request's body is not a JSON object." });
}

/** Node reads a header's bytes as Latin-1. A name that is not valid as percent-encoded is taken as it stands. */
function testName(written: string): string {
  const name = Buffer.from(written, "latin1").toString();
  try {
    return decodeURIComponent(name);
  } catch {
    return name;
  }
}

export class RecordingProxy {
  // pytest's plugin connects on import, may then be silent for minutes, and keeps that connection for its whole run.
  private readonly server: Server = createServer(
    { keepAliveTimeout: 0, headersTimeout: 0, requestTimeout: 0 },
    (request, response) => {
      const relay = (event: string): void => {
        if (!response.headersSent) response.writeHead(200, STREAM_HEADERS);
        response.write(event);
      };
      this.answer(request, relay).then(({ status, headers, chunks }) => {
        if (!response.headersSent) response.writeHead(status, headers);
        // Too late for a status. An SDK takes a stream that merely ends for a whole one.
        else if (status !== 200)
          return response.write(`event: error\ndata: ${chunks.join("")}\n\n`, () => response.destroy());
        for (const chunk of chunks) response.write(chunk);
        return response.end();
      });
    },
  );

  constructor(
    private readonly project: Project,
    private readonly tests: ProxiedTests,
    private readonly settings: ProxySettings,
  ) {}

  private async record(
    request: IncomingMessage,
    url: URL,
    route: Route,
    cassette: Cassette,
    onEvent: (event: string) => void,
  ): Promise<WireResponse> {
    const client = clientFor(this.project, url, route);
    const { text, body } = route.method === "POST" ? await readObject(request) : { text: undefined, body: {} };
    const headers = Object.fromEntries(
      [...FORWARDED_HEADERS, ...(client.keyVariable === "OPENAI_API_KEY" ? ACCOUNT_HEADERS : [])]
        .filter((name) => request.headers[name])
        .map((name) => [name, String(request.headers[name])]),
    );
    const relay = new Relay(this.project.masker, onEvent);
    const send = async (): Promise<string> => {
      refuseRivalAddresses(client, this.project.env);
      const connection = await this.tests.gateway.http(client, route.api);
      const { method, path } = route;
      const check = route.kind === "reply" ? ADAPTERS[route.api].read : undefined;
      const sent = withDeployment(client, route, body) ?? text;
      return (await connection.exchange({ method, path, body: sent, headers, check, listener: relay }, {})).text;
    };
    const call = { route, body, client: client.name, missingVariable: client.missingVariable, send, relay };
    return recordedCall(cassette, this.tests.gateway, call, this.settings);
  }

  private async answer(request: IncomingMessage, onEvent: (event: string) => void): Promise<WireResponse> {
    if (isFromWebPage(request)) return errorResponse(undefined, "Requests from web pages are refused.", 403);
    const [, worker, inPath, path = "/"] = PREFIXED.exec(request.url ?? "") ?? [];
    const url = new URL(`http://127.0.0.1${path}`);
    const name = inPath ?? request.headers[TEST_HEADER];
    const test = name ? this.tests.named(testName(String(name))) : this.tests.ofWorker(worker);
    const route = routeOf(request.method, url, Object.keys(request.headers));
    try {
      if (route) return await test.underWay.track(this.record(request, url, route, test.cassette, onEvent));
      if (request.method !== "POST" || !/^\/_\w+$/.test(path))
        throw new UserError({ what: `${request.method} ${url.pathname} is not a call that the proxy records.` });
      const action = { name: path.slice(1), body: (await readObject(request)).body, test, worker };
      const answer = await (await import("./test-actions.js")).act(this.project, this.tests, action);
      return { status: 200, headers: { "content-type": "application/json" }, chunks: [stringifyJson(answer)] };
    } catch (error) {
      test.cassette.noteUnserved(error);
      // pytest shows a miss with the test that it fails.
      const isShown = worker !== undefined && !name && test.isNamed;
      if (!(error instanceof ProviderError) && !isShown) this.settings.onMiss(messageOf(error));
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

  async close(): Promise<void> {
    this.server.close();
    this.server.closeAllConnections();
    await this.tests.gateway.close();
    this.tests.cache.tidy();
  }
}

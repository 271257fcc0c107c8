import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { Masker } from "../../src/core/mask.js";
import { Place } from "../../src/formats/place.js";
import { Gateway } from "../../src/targets/gateway.js";
import { resolveClient } from "../../src/targets/resolve.js";
import { DATA, hasData, KEY } from "./project.js";

/** Real exchanges with providers, recorded by other open-source projects. */
export const EXCHANGES = (hasData ? readdirSync(join(DATA, "wire"), { recursive: true }) : [])
  .filter((name) => name.endsWith(".json"))
  .sort()
  .map((name) => ({ name, ...JSON.parse(readFileSync(join(DATA, "wire", name), "utf8")) }));

export const exchangesNamed = (pattern) => EXCHANGES.filter(({ name }) => pattern.test(name));

export const served = ({ response }) => ({
  status: response.status,
  headers: { "content-type": response.headers["content-type"] ?? "application/json" },
  body: response.body,
});

/** One client, `main`, without a project around it. */
export function connect(url, settings = {}, name = "main") {
  const client = resolveClient(name, { endpoint: url, apiKey: KEY, retries: 0, ...settings }, new Place("config"), {});
  const masker = new Masker();
  masker.add(KEY);
  const [warnings, events] = [[], []];
  const gateway = new Gateway({
    clients: new Map([[name, client]]),
    prices: {},
    env: {},
    masker,
    warn: (text) => warnings.push(text),
    observe: (event) => events.push(event),
  });
  onTestFinished(() => gateway.close());
  const reply = (request = {}, model = "m") =>
    gateway.reply({ client: name, model }, { messages: [{ role: "user", text: "Hi" }], ...request });
  return { gateway, reply, warnings, events };
}

/** A small seeded generator of numbers from 0 to 1. */
export function seeded(seed) {
  let state = seed;
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  };
}

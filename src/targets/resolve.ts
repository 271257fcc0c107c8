/** From a client's settings to the client and its target. */
import { own } from "../core/json.js";
import type { Environment } from "../core/variables.js";
import type { Place } from "../formats/place.js";
import { oneOf, type Shape, struct } from "../formats/shape.js";
import { clientOf } from "./client.js";
import { type ClientSettings, clientFields } from "./client-settings.js";
import { TARGET_KINDS } from "./kinds.js";
import { HTTP_APIS } from "./model/adapters.js";
import { modelTarget } from "./model/target.js";
import type { ResolvedClient, TargetKind } from "./target.js";

/** Checked with the rest of the config, and left as written for the kind to read. */
function asWritten(shape: Shape<unknown>): Shape<unknown> {
  const parse = (written: unknown): unknown => {
    shape.parse(written);
    return written;
  };
  return { ...shape, parse };
}

export const fieldsOf = (kinds: TargetKind[]): Record<string, Shape<unknown>> =>
  Object.fromEntries(
    kinds.flatMap(({ fields }) => Object.entries(fields)).map(([key, each]) => [key, asWritten(each)]),
  );

export const apiShape = oneOf(...HTTP_APIS, ...Object.keys(TARGET_KINDS));

export const clientShape: Shape<ClientSettings> = struct(
  {},
  { api: apiShape, ...clientFields, ...fieldsOf(Object.values(TARGET_KINDS)) },
  { synonyms: { modelId: "model", location: "region" } },
);

/** Undefined where the settings leave that to the client's name. */
export const statedApi = (settings: ClientSettings): string | undefined =>
  settings.api ?? Object.entries(TARGET_KINDS).find(([, { impliedBy }]) => impliedBy && impliedBy in settings)?.[0];

export function resolveClient(name: string, settings: ClientSettings, place: Place, env: Environment): ResolvedClient {
  const client = clientOf(name, statedApi(settings), settings, place, env);
  const kind = own(TARGET_KINDS, client.api);
  const target = kind?.create(settings, { name, place, env }) ?? modelTarget;
  for (const [api, { fields, impliedBy }] of Object.entries(TARGET_KINDS)) {
    const stray = Object.keys(fields).find((key) => key in settings && key !== impliedBy && !own(kind?.fields, key));
    const owner = impliedBy ? `a ${impliedBy}` : `api: ${api}`;
    if (stray) throw place.at(stray).error(`${stray} is for a client with ${owner}.`, "Add that, or remove it.");
  }
  const secrets = [...(target.secrets ?? []), ...client.secrets];
  return { ...client, target, secrets, missingVariable: client.missingVariable ?? target.missingVariable };
}

/** `$ref`, and `{{ env.NAME }}` where the config itself gives the value. */
import { asObject, isJsonObject, type Json, mapStrings, own } from "../../core/json.js";
import { isSecretName } from "../../core/secrets.js";
import { replaced, type Source, Unsupported } from "./source.js";

function pointedTo(root: Json, pointer: string): Json | undefined {
  const steps = pointer.split("/").slice(1);
  return steps.reduce<Json | undefined>((node, step) => {
    const key = step.replaceAll("~1", "/").replaceAll("~0", "~");
    return Array.isArray(node) ? node[Number(key)] : own(asObject(node), key);
  }, root);
}

/** One that points at nothing stays, since a JSON Schema has references of its own. */
export function dereferenced(value: Json, root: Json, source: Source, trail: Json[] = []): Promise<Json> {
  return replaced(value, async (part) => {
    if (!isJsonObject(part) || typeof part.$ref !== "string" || part.$ref === "#") return undefined;
    const { $ref: reference, ...beside } = part;
    const [path = "", pointer = ""] = reference.split("#");
    if (/^https?:/.test(path)) return undefined;
    if (trail.includes(reference)) throw new Unsupported(`the reference ${reference} leads back to itself`);
    const document = path ? ((await source.expand(`file://${path.replace(/^file:\/\//, "")}`)) ?? null) : root;
    const target = pointedTo(document, pointer) ?? (path ? undefined : pointedTo(source.config, pointer));
    if (target === undefined) return undefined;
    const whole = await dereferenced(target, document, source, [...trail, reference]);
    return isJsonObject(whole) ? { ...whole, ...beside } : whole;
  });
}

export const ENV_TAG =
  /\{\{\s*env(?:\.|\[["'])(\w+)(?:["']\])?\s*(?:\|\s*default\(\s*(["'])(.*?)\2[^)]*\)\s*|or\s+(["'])(.*?)\4\s*)?\}\}/g;

/** A secret stays a reference, so that it is not copied into more files. */
export const withOwnEnvironment = (value: Json, { config }: Source): Json =>
  mapStrings(value, (text) =>
    text.replace(ENV_TAG, (whole, name: string) => {
      const given = own(asObject(config.env), name);
      return given === undefined || isSecretName(name) ? whole : String(given);
    }),
  );

import { Ajv, type ErrorObject, type KeywordDefinition, MissingRefError, type Options } from "ajv";
import { Ajv2020 } from "ajv/dist/2020.js";
import formats from "ajv-formats";
import { messageOf, UserError } from "../../core/errors.js";
import {
  asObject,
  asText,
  canonical,
  isJsonObject,
  type Json,
  type JsonObject,
  rounded,
  toJson,
  toJsonObject,
} from "../../core/json.js";
import { remembered } from "../../core/remembered.js";
import { Pattern } from "../pattern.js";
import { longChoicesKeyword, withLongChoices } from "./long-choices.js";
import { mapSchemas } from "./walk.js";
import { issueLine, issueWording, type SchemaIssue } from "./wording.js";

export type Validator = (value: Json) => SchemaIssue[];
/** Custom keywords by name. Each gets the keyword's value in the schema, and the data. */
export type Keywords = Readonly<Record<string, (setting: Json, data: Json) => unknown>>;

export interface ValidatorSettings {
  keywords?: Keywords;
  /** False treats `format` as a note, as the specification does by default. */
  assertFormats?: boolean;
}

function guardedPattern(source: string, flags: string): Pattern {
  try {
    return new Pattern(new RegExp(source, flags));
  } catch {
    // Patterns such as \- are common in schemas, and invalid only under the u flag.
    return new Pattern(new RegExp(source));
  }
}

const OPTIONS: Options = {
  allErrors: true,
  strict: false,
  logger: false,
  ownProperties: true,
  code: { optimize: false, regExp: Object.assign(guardedPattern, { code: "guardedPattern" }) },
};

function issueOf(error: ErrorObject): SchemaIssue {
  const details = toJsonObject(error.params);
  const steps = error.instancePath.split("/").slice(1);
  const named = details.missingProperty ?? details.additionalProperty ?? details.unevaluatedProperty;
  const path = [...steps.map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~")), ...(named ? [named] : [])];
  return {
    path: `$${path.map((step) => (/^\d+$/.test(asText(step)) ? `[${step}]` : `.${step}`)).join("")}`,
    message: issueWording(error.keyword, details),
  };
}

/** Sorted, so that the order in which ajv happens to check never reaches a key. */
function issuesOf(errors: ErrorObject[]): SchemaIssue[] {
  const issues = errors.filter((error) => error.keyword !== "if").map(issueOf);
  const distinct = new Map(issues.map((issue) => [issueLine(issue), issue]));
  return [...distinct].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, issue]) => issue);
}

/** Rewrites what ajv refuses or misreads into a form with the same meaning. */
function forAjv(schema: JsonObject): JsonObject {
  // ajv would return a promise for an $async schema, and a promise reads as "valid".
  const { $async: _async, ...rest } = schema;
  return Array.isArray(rest.enum) && rest.enum.length === 0
    ? { ...rest, enum: undefined, not: {} }
    : withLongChoices(rest);
}

function newAjv(isDraft: boolean, more: Options = {}): Ajv {
  const ajv = isDraft ? new Ajv({ ...OPTIONS, ...more }) : new Ajv2020({ ...OPTIONS, ...more });
  formats.default(ajv);
  return ajv;
}

/** These check schemas themselves. Compiling a dialect's rules takes ten times as long as a user's schema. */
const checkers = new Map<boolean, Ajv>();

function compile(schema: JsonObject | boolean, { keywords = {}, assertFormats = true }: ValidatorSettings): Validator {
  const dialect = isJsonObject(schema) ? asText(schema.$schema) : "";
  const isDraft = /draft-0[467]/.test(dialect);
  const ajv = newAjv(isDraft, { validateFormats: assertFormats, validateSchema: false });
  let exact: Json = null;
  ajv.addKeyword(longChoicesKeyword(() => exact));
  for (const [keyword, holds] of Object.entries(keywords)) {
    const validate = (setting: Json, data: Json): boolean => holds(setting, data) === true;
    ajv.addKeyword({ keyword, errors: false, validate } satisfies KeywordDefinition);
  }
  const prepared = isJsonObject(schema)
    ? asObject(rounded(toJson({ ...mapSchemas(schema, forAjv), $schema: undefined })))
    : schema;
  const checker = remembered(checkers, isDraft, () => newAjv(isDraft));
  if (!checker.validateSchema(prepared)) {
    const [first] = issuesOf(checker.errors ?? []);
    throw new Error(first ? issueLine(first) : "it breaks the rules of JSON Schema");
  }
  const validate = ajv.compile(prepared);
  return (value) => {
    exact = value;
    return validate(rounded(value)) ? [] : issuesOf(validate.errors ?? []);
  };
}

const compiled = new Map<string, Validator>();

export function compileSchema(schema: JsonObject | boolean, settings: ValidatorSettings = {}): Validator {
  const key = settings.keywords ? undefined : canonical([schema, settings.assertFormats]);
  try {
    const validator = compiled.get(key ?? "") ?? compile(schema, settings);
    if (key !== undefined) compiled.set(key, validator);
    return validator;
  } catch (error) {
    if (!(error instanceof MissingRefError)) {
      throw new UserError({
        what: `Invalid schema: ${messageOf(error)}.`,
        next: "Write the schema as JSON Schema 2020-12 or draft-07.",
      });
    }
    const next = "llmtest downloads no schemas. Save it beside this one, and refer to it by a relative path.";
    throw new UserError({ what: `The schema refers to ${error.missingRef}, which is not here.`, next });
  }
}

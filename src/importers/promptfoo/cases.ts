/** One test, on one prompt and one provider. */
import {
  asObject,
  asText,
  isJsonObject,
  type Json,
  type JsonObject,
  parseIfJson,
  unlessEmpty,
} from "../../core/json.js";
import { caseAsking, renderedPrompt, suiteAsking } from "./asking.js";
import { NO_PROMPT } from "./bridge/output.js";
import { sourceOf, transformOf } from "./code.js";
import { isCredential } from "./connection.js";
import { expectOf } from "./expect.js";
import type { Prompt } from "./prompts.js";
import type { Entry } from "./provider.js";
import { isModel, type NamedProvider, type Providers } from "./providers.js";
import { keysBeyond, Obstacles, type Source, withoutUrlCredentials } from "./source.js";
import { Wording } from "./wording.js";

/** A test with one set of its vars. */
export interface Row {
  name: string | undefined;
  test: JsonObject;
  vars: JsonObject;
  reasons: string[];
}

export interface Converted {
  /** Undefined if the provider has no equal. */
  target: NamedProvider | undefined;
  /** The suite's `prompt` or `messages`, or under `code` what its prompt function is told. */
  asking: JsonObject | undefined;
  written: JsonObject;
  reasons: string[];
}

const TEST_KEYS = [
  ...["description", "vars", "assert", "options", "metadata", "threshold", "provider", "providers", "prompts"],
  "unsupported",
];
const TEST_OPTIONS = [
  ...["provider", "prefix", "suffix", "disableVarExpansion", "disableDefaultAsserts", "runSerially", "repeat"],
  ...["transform", "postprocess", "transformVars", "rubricPrompt", "factuality", "disableConversationVar"],
];
const NO_EQUAL = ["providerOutput", "assertScoringFunction", "storeOutputAs"];

/** A prompt's config and a test's other options are settings of a model. */
function entryFor(entry: Entry, prompt: Prompt, options: JsonObject, source: Source): Entry {
  const others = keysBeyond(options, [...TEST_OPTIONS, ...NO_EQUAL]);
  if (isModel(entry))
    return {
      ...entry,
      config: { ...entry.config, ...prompt.config, ...Object.fromEntries(others.map((key) => [key, options[key]])) },
    };
  source.noteIgnored("test option", others);
  if (!prompt.code) source.noteIgnored("prompt setting", Object.keys(prompt.config ?? {}));
  return entry;
}

function functionSettings({ code = {}, config }: Prompt, entry: Entry, source: Source): JsonObject {
  // Left out where it can be, so that the providers share a suite.
  const provider = /\bprovider\b/.test(sourceOf(code, source))
    ? { id: withoutUrlCredentials(entry.id), label: entry.label || undefined }
    : undefined;
  return { ...code, config, provider, asText: !isModel(entry) || undefined };
}

export const templateFor = ({ template }: Prompt, options: JsonObject): string | undefined =>
  template === undefined ? undefined : asText(options.prefix) + template + asText(options.suffix);

export async function convertCase(
  { name, test, vars, reasons }: Row,
  blanks: JsonObject,
  prompt: Prompt,
  entry: Entry,
  providers: Providers,
  source: Source,
): Promise<Converted> {
  const options = asObject(test.options);
  const obstacles = new Obstacles();
  const target = await obstacles.around(() => providers.target(entryFor(entry, prompt, options, source)));
  source.noteIgnored("test setting", keysBeyond(test, [...TEST_KEYS, ...NO_EQUAL]));
  const stray = NO_EQUAL.filter((key) => test[key] ?? options[key]).map((key) => `the test setting ${key}`);
  for (const reason of [prompt.unsupported, ...reasons, ...stray]) if (reason) obstacles.reasons.add(reason);
  if (prompt.code && (options.prefix || options.suffix))
    source.notes.add("A prefix or suffix does nothing beside a prompt function, as in promptfoo.");

  for (const [key, value] of Object.entries(vars))
    if (isCredential(key, asText(value)))
      source.notes.add(
        `The var ${key} looks like a credential, and is in the suites. Check it before you commit them.`,
      );

  const wording = new Wording(vars, { ...blanks, ...vars }, source);
  const takesChat = isModel(entry);
  const template = templateFor(prompt, options);
  const asking = prompt.code
    ? { code: functionSettings(prompt, entry, source) }
    : await obstacles.around(() =>
        prompt.template === undefined ? undefined : suiteAsking(prompt.template, takesChat),
      );
  let own: Json | undefined;
  let added: JsonObject | undefined;
  // A test that could not be read has no vars to fill in.
  if (reasons.length === 0 && asking) {
    own = await obstacles.around(() => {
      if (template === undefined) return undefined;
      if ((target?.served || target?.ignoresPrompt) && renderedPrompt(template, wording) === "")
        return { prompt: NO_PROMPT };
      if (renderedPrompt(template, wording).includes("[object Object]"))
        source.notes.add(
          `The prompt "${prompt.name}" shows a var as [object Object], as it did in promptfoo. Add | dump to that var.`,
        );
      if (takesChat && isJsonObject(parseIfJson(template)))
        source.notes.add(`The prompt "${prompt.name}" is JSON, which promptfoo indented anew.`);
      const candidates = [asking, suiteAsking(template, takesChat)];
      const chosen = caseAsking(template, candidates, wording, takesChat);
      if (!candidates.some((each) => each === chosen))
        source.notes.add(
          `Some cases of the prompt "${prompt.name}" have it written out, since llmtest would render it otherwise.`,
        );
      return chosen === asking ? undefined : chosen;
    });
    added = await obstacles.around(() => target?.varsFor?.(vars, template && renderedPrompt(template, wording)));
  }

  const transforms: JsonObject[] = [];
  for (const written of [entry.rest.transform, options.transform ?? options.postprocess]) {
    const code = written && (await obstacles.around(() => transformOf(written, source)));
    if (code) transforms.push(code);
  }
  const graderOf = (provider: Json | undefined): string | undefined => providers.grader(provider);
  const { expect, minScore } = await expectOf(
    { source, test, wording, form: target?.form, transforms, graderOf },
    obstacles,
  );
  return {
    target,
    asking,
    written: {
      name,
      vars: unlessEmpty({ ...wording.written, ...added }),
      ...asObject(own),
      samples: options.repeat,
      minScore,
      expect,
    },
    reasons: [...obstacles.reasons],
  };
}

import { messageOf, UserError } from "../core/errors.js";
import { isRecord, toJson } from "../core/json.js";
import { LIMITS } from "../core/limits.js";
import { loadToolSchema, schemaSource } from "../formats/json-schema/load.js";
import { referenceOf } from "../formats/place.js";
import type { Parsed } from "../formats/shape.js";
import { duration, flag, list, struct, text } from "../formats/shape.js";
import { callWithin, loadCode, wasStopped } from "../user-code/functions.js";
import { recorded, sourcesOf, unlessOnlyLooking, unrecorded } from "./recorded.js";

import { type SourceContext, type Tool, ToolError, type ToolSource, type ToolUse } from "./source.js";
import { NO_PARAMETERS } from "./wording.js";

export const moduleShape = struct({ module: text }, { sources: list(text), replay: flag, timeout: duration });
export type ModuleSettings = Parsed<typeof moduleShape>;

const definitionShape = struct({}, { description: text, parameters: schemaSource }, { ignoreUnknown: true });

/** A tool written in code: `{description, parameters, run}`. */
export async function codeSource(
  given: unknown,
  settings: Omit<ModuleSettings, "module">,
  context: SourceContext,
  reference?: { file: string; name?: string },
): Promise<ToolSource> {
  const { name, place } = context;
  if (!isRecord(given) || typeof given.run !== "function") {
    throw new UserError({
      what: `The tool "${name}" has no run function.`,
      next: "Export { description, parameters, run }.",
    });
  }
  const { run } = given;
  const { description = "", parameters } = place.parse(definitionShape, given);
  const loaded = parameters ? await loadToolSchema(parameters, place, context) : undefined;
  const tool: Tool = {
    name,
    description,
    ...(loaded ?? { parameters: NO_PARAMETERS }),
    async run(args) {
      try {
        // A copy, because the arguments are in the next request's key.
        return toJson(
          await callWithin(
            `The tool "${name}"`,
            settings.timeout ?? LIMITS.toolMs,
            run,
            [structuredClone(args)],
            given,
          ),
        );
      } catch (error) {
        throw wasStopped(error) ? error : new ToolError(messageOf(error));
      }
    },
  };
  const sources = sourcesOf(settings.sources, context);
  const home = reference?.file ?? "(code)";
  function opened(use: ToolUse): Tool {
    if (settings.replay === false) return unlessOnlyLooking(unrecorded(tool, use, home), use);
    const marks = reference && use.recorder.cassette.cache.fingerprinter.ofModule(reference.file, reference.name);
    return recorded(tool, use, { sources, marks, home });
  }
  return { open: (use) => ({ tools: [opened(use)] }) };
}

export async function moduleSource(settings: ModuleSettings, context: SourceContext): Promise<ToolSource> {
  const reference = referenceOf(settings.module, context.place);
  context.uses(reference.file);
  return codeSource(await loadCode(reference, context, "tool"), settings, context, reference);
}

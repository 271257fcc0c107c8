import { onTestFinished } from "vitest";
import { Place } from "../../src/formats/place.js";
import { ToolError } from "../../src/tools/source.js";
import { toolShape } from "../../src/tools/sources.js";
import { Sandbox } from "./project.js";

const NEVER_RECORDED = { toolWork: async (_kind, _request, { make, read }) => read(await make(), true) };

/** A tool source on its own, whose tools a test calls as a model would. */
export async function openTools(settings, files) {
  const box = new Sandbox(files);
  const warnings = [];
  const source = await toolShape.parse(settings)({
    name: "tool",
    place: new Place(box.path("config.yaml")),
    root: box.root,
    env: {},
    masker: { add() {}, addFormer() {} },
    uses() {},
    warn: (message) => warnings.push(message),
  });
  onTestFinished(() => source.close?.());
  return {
    warnings,
    async open() {
      const toolset = await source.open({ recorder: NEVER_RECORDED });
      async function run(name, args) {
        try {
          return await toolset.tools.find((tool) => tool.name === name).run(args);
        } catch (error) {
          if (error instanceof ToolError) return { error: error.message };
          throw error;
        }
      }
      return { ...toolset, run };
    },
  };
}

import { field, refine, type Shape, ShapeError } from "../formats/shape.js";
import { collectionsShape } from "./collections/settings.js";
import { docsShape } from "./docs/settings.js";
import { docsSource } from "./docs/source.js";
import { fixedShape, fixedSource } from "./fixed.js";
import { hostedShape, hostedSource } from "./hosted.js";
import { mcpShape } from "./mcp/settings.js";
import { mcpSource } from "./mcp/source.js";
import { moduleShape, moduleSource } from "./module.js";
import { routesShape, routesSource } from "./routes.js";
import type { SourceContext, SourceFactory, ToolSource } from "./source.js";

/** The settings are checked when the config loads; the source is made only if a case uses the tool. */
function kind<T>(
  shape: Shape<T>,
  create: (settings: T, context: SourceContext) => ToolSource | Promise<ToolSource>,
): Shape<SourceFactory> {
  return refine(shape, (settings) => (context) => context.place.blame(() => create(settings, context)));
}

const fixed = kind(fixedShape, fixedSource);

/** By the key that marks each kind. */
const KINDS: Record<string, Shape<SourceFactory>> = {
  module: kind(moduleShape, moduleSource),
  hosted: kind(hostedShape, hostedSource),
  mcp: kind(mcpShape, mcpSource),
  collections: kind(collectionsShape, async (settings, context) =>
    (await import("./collections/source.js")).collectionsSource(settings, context),
  ),
  routes: kind(routesShape, routesSource),
  docs: kind(docsShape, docsSource),
};

export const toolShape: Shape<SourceFactory> = {
  parse(value) {
    const marked = Object.entries(KINDS).filter(([key]) => field(value, key) !== undefined);
    if (marked.length > 1) {
      throw new ShapeError(
        `A tool cannot be both ${marked.map(([key]) => key).join(" and ")}.`,
        "Give each its own name.",
      );
    }
    return (marked[0]?.[1] ?? fixed).parse(value);
  },
  schema: () => ({ anyOf: [fixed, ...Object.values(KINDS)].map((shape) => shape.schema()) }),
};

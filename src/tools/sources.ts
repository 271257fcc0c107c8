import { hostedShape } from "../core/hosted.js";
import { field, type Shape, ShapeError } from "../core/shape.js";
import { collectionsShape, docsShape, fixedShape, mcpShape, moduleShape, routesShape } from "./settings.js";
import type { SourceContext, SourceFactory, ToolSource } from "./source.js";

type Create<T> = (settings: T, context: SourceContext) => ToolSource | Promise<ToolSource>;

/** The settings are checked when the config loads; the code is loaded only if a case uses the tool. */
function kind<T>(shape: Shape<T>, load: () => Promise<Create<T>>): Shape<SourceFactory> {
  return {
    parse(value) {
      const settings = shape.parse(value);
      return (context) => context.place.blame(async () => (await load())(settings, context));
    },
    schema: shape.schema,
  };
}

const fixed = kind(fixedShape, async () => (await import("./fixed.js")).fixedSource);

/** By the key that marks each kind. */
const KINDS: Record<string, Shape<SourceFactory>> = {
  module: kind(moduleShape, async () => (await import("./module.js")).moduleSource),
  hosted: kind(hostedShape, async () => (await import("./hosted.js")).hostedSource),
  mcp: kind(mcpShape, async () => (await import("./mcp.js")).mcpSource),
  collections: kind(collectionsShape, async () => (await import("./collections/source.js")).collectionsSource),
  routes: kind(routesShape, async () => (await import("./routes.js")).routesSource),
  docs: kind(docsShape, async () => (await import("./docs/source.js")).docsSource),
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

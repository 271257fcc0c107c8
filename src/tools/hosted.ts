import type { HostedTool } from "../core/hosted.js";
import { Credentials } from "./credentials.js";
import type { SourceContext, ToolSource } from "./source.js";

export function hostedSource(settings: Omit<HostedTool, "name">, context: SourceContext): ToolSource {
  const credentials = new Credentials(context);
  const hosted: HostedTool = {
    ...settings,
    name: context.name,
    token: settings.token && credentials.expand(settings.token, "token"),
    headers: settings.headers && credentials.expandAll(settings.headers),
  };
  return { hosted, open: () => ({ hosted, missingVariable: credentials.missing }) };
}

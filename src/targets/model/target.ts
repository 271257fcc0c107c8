import type { Fingerprint } from "../../recording/index.js";
import { apiFor } from "../client.js";
import type { Target } from "../target.js";

/** A vendor's model, behind one of the protocols in `adapters.ts`. */
export const modelTarget: Target = {
  isModel: true,
  connect: ({ client, http }, model) => http(apiFor(client, model) ?? "openai-chat"),
  fingerprint({ endpoint, missingVariable }): Fingerprint {
    const deployment = /\/deployments\/([^/?]+)/.exec(endpoint)?.[1];
    return deployment
      ? { marks: { "(deployment)": deployment } }
      : { marks: {}, unknown: missingVariable ? ["(deployment)"] : [] };
  },
};

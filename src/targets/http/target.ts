/** A user's own application, asked over HTTP. */
import { dictionary, struct, text } from "../../formats/shape.js";
import type { TargetKind } from "../target.js";
import { applicationFields, applicationOf } from "./settings.js";

const shape = struct({}, { ...applicationFields, endpoint: text, headers: dictionary(text) }, { ignoreUnknown: true });

export const applicationKind: TargetKind = {
  fields: applicationFields,
  create(written, { name, place, env }) {
    const application = applicationOf(place.parse(shape, written), place, env);
    const { uses, vars, varsInText, mark, secrets, missingVariable, reply, hasSession } = application;
    return {
      connect: async ({ network }) =>
        (await import("./connection.js")).applicationConnection(application, await network()),
      fingerprint: () => ({ marks: { "(application)": mark }, program: name }),
      hasSession,
      hasOwnTools: () => reply.toolCalls !== undefined,
      ...{ vars, varsInText, sends: uses, cannotJudge: true, secrets, missingVariable },
      advice: {
        failure: ({ status }) =>
          status === undefined
            ? "Start the application, or check the endpoint."
            : "Look at the application's log; --trace shows the request.",
        unknownTool: "Say where its calls are, with toolCalls under the client's reply.",
      },
    };
  },
};

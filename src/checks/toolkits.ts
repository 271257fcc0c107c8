/** Checks on what an agent did with collections, routes and documents. */

import type { Turn } from "../conversation/turn.js";
import { UserError } from "../core/errors.js";
import { own } from "../core/json.js";
import { oneLine, plural, suggest } from "../core/text.js";
import { differences } from "../formats/match.js";
import { count, flag, json, raw, shorthand, struct, text } from "../formats/shape.js";
import { isMapping } from "../formats/spelled.js";
import { askJudge } from "../judge/ask.js";
import { GROUNDED } from "../judge/input.js";
import { trusted } from "../judge/trust.js";
import { checkKind, inFull } from "./check.js";
import { filledText } from "./text.js";
import { outcomeOfVerdict } from "./verdict-outcome.js";

function docsOf({ docs }: Turn): NonNullable<Turn["docs"]> {
  if (docs) return docs;
  throw new UserError({
    what: "The case has no documents.",
    next: "Add a docs tool to its tools, or have the application report its chunks.",
  });
}

function refuseUnknownRoute(
  { route, args }: { route: string; args?: unknown },
  routes: Record<string, string[]>,
): void {
  const parameters = own(routes, route);
  if (parameters === undefined)
    throw new UserError({
      what: `The case has no route "${route}".`,
      next: suggest(route, Object.keys(routes), "routes"),
    });
  const unknown = Object.keys(isMapping(args) ? args : {}).find((name) => !parameters.includes(name));
  if (unknown === undefined) return;
  const what = `The route "${route}" has no parameter "${unknown}".`;
  throw new UserError({ what, next: suggest(unknown, parameters, "parameters") });
}

export const toolkitChecks = {
  navigatedTo: checkKind(
    shorthand("route", struct({ route: text }, { args: raw(), relative: flag })),
    (wanted, _place, context) => {
      context.declare("effects");
      return ({ turn, conversation }) => {
        refuseUnknownRoute(wanted, conversation.toolbox.routes);
        // The last one is where the user ends up.
        const last = turn.navigations.at(-1);
        const found = last ? differences(wanted, { ...last }) : ["The agent opened no route."];
        const expected = `to navigate to ${wanted.route}${wanted.args ? ` with ${inFull(wanted.args)}` : ""}`;
        return { pass: found.length === 0, expected, detail: found.join("\n") || undefined };
      };
    },
  ),
  collection: checkKind(
    struct({ name: text }, { filter: json, count }),
    ({ name, filter, count: wanted }, _place, context) => {
      context.declare("effects", wanted === 0 && "absence");
      return async ({ conversation }) => {
        const rows = await conversation.toolbox.countRows(name, filter);
        if (rows === undefined)
          throw new UserError({
            what: `The case has no collection "${name}".`,
            next: suggest(name, conversation.toolbox.collections, "collections"),
          });
        const which = `${wanted === undefined ? "a record" : plural(wanted, "record")}${filter ? ` matching ${inFull(filter)}` : ""}`;
        return {
          pass: wanted === undefined ? rows > 0 : rows === wanted,
          expected: `to leave ${which} in ${name}`,
          detail: `Found ${rows}.`,
        };
      };
    },
  ),
  retrieved: checkKind(filledText, (wanted) => ({ turn }) => {
    const { chunks } = docsOf(turn);
    const pass = chunks.some(
      ({ file, text: passage }) => `/${file}`.endsWith(`/${wanted}`) || oneLine(passage).includes(oneLine(wanted)),
    );
    const detail = `The chunks came from: ${[...new Set(chunks.map(({ file }) => file))].join(", ") || "nowhere"}.`;
    return { pass, expected: `to draw on ${inFull(wanted)}`, detail };
  }),
  noAnswer: checkKind(flag, (wanted) => ({ turn }) => {
    const { noAnswer } = docsOf(turn);
    if (noAnswer === undefined)
      throw new UserError({
        what: "noAnswer needs a docs tool: an application declines in its own words.",
        next: "Check for those words, or ask the judge.",
      });
    return {
      pass: noAnswer === wanted,
      expected: wanted ? "to say that the documents hold no answer" : "to give an answer",
      isAbsence: !wanted,
    };
  }),
  grounded: checkKind(flag, (wanted, place, context) => {
    const judge = context.judge(undefined, place);
    context.describe({ criterion: wanted ? GROUNDED : `not: ${GROUNDED}` });
    return async ({ turn, conversation, recorder }) => {
      const reference =
        docsOf(turn)
          .chunks.map(({ file, text: passage }) => `[${file}]\n${passage}`)
          .join("\n\n") || "(none)";
      const judgeInput = {
        criterion: GROUNDED,
        reference,
        messages: conversation.messages.slice(0, -1),
        reply: turn.text,
      };
      const expected = wanted ? "to be grounded in the chunks" : "to go beyond the chunks";
      const outcome = outcomeOfVerdict(
        trusted(recorder, judge, await askJudge(recorder, judge, judgeInput), turn.text),
        expected,
      );
      const { pass, score } = outcome;
      return wanted ? outcome : { ...outcome, pass: !pass, score: score === undefined ? score : 1 - score };
    };
  }),
};

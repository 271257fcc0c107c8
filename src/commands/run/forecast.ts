/** What a call that is due will likely cost: the usage of the stored calls most like it, at today's prices. */

import { sumOf } from "../../core/figures.js";
import { asNumber, asObject, asText } from "../../core/json.js";
import { type ModelRef, modelLabel } from "../../core/model.js";
import { remembered } from "../../core/remembered.js";
import type { Usage } from "../../core/usage.js";
import type { Cache, DueCall, StoredCall } from "../../recording/index.js";
import type { Gateway } from "../../targets/gateway.js";
import { configuredCost, listedCost } from "../../targets/prices.js";

interface Precedent {
  kind: string;
  /** A later step of a conversation does not repeat it, and has that of the step before. */
  model: string | undefined;
  usage: Usage;
  costUsd: number | undefined;
}

function precedentsOf(calls: StoredCall[], only?: StoredCall): Precedent[] {
  const models = new Map<string, string | undefined>();
  return calls.flatMap((call) => {
    const { kind, key, continues = "", request, reply } = call;
    const named = request.model && modelLabel({ client: asText(request.client), model: asText(request.model) });
    const model = named || models.get(continues);
    models.set(key, model ? String(model) : undefined);
    const counts = asObject(reply.usage);
    const usage = {
      inputTokens: asNumber(counts.inputTokens),
      outputTokens: asNumber(counts.outputTokens),
      cacheReadTokens: asNumber(counts.cacheReadTokens),
      cacheWriteTokens: asNumber(counts.cacheWriteTokens),
    };
    const costUsd = asNumber(reply.costUsd);
    const isTelling = (only ?? call).key === call.key && (usage.inputTokens ?? costUsd) !== undefined;
    return isTelling ? [{ kind, model: models.get(key), usage, costUsd }] : [];
  });
}

export class Forecast {
  private readonly suites = new Map<string, Precedent[]>();
  private readonly suiteCosts = new Map<string, Promise<number | null>>();

  constructor(
    private readonly cache: Cache,
    private readonly gateway: Gateway,
  ) {}

  private async meanCost(precedents: Precedent[], ref: ModelRef): Promise<number | null> {
    const { prices, clients } = this.gateway.settings;
    const label = modelLabel(ref);
    const same = precedents.filter(({ model }) => model === label);
    const costs: (number | undefined)[] = [];
    for (const { model, usage, costUsd } of same.length > 0 ? same : precedents) {
      const priced =
        configuredCost(prices, ref, usage) ?? (await listedCost(clients.get(ref.client)?.vendor, ref.model, usage));
      // Some vendors state what they charged, and are in no list.
      costs.push(priced ?? (model === label ? costUsd : undefined));
    }
    const sum = sumOf(costs, (cost) => cost);
    return sum && sum / costs.length;
  }

  private ofSuite(name: string, folder: string): Precedent[] {
    return remembered(this.suites, name, () =>
      this.cache.filesIn(folder).flatMap((file) => (file.identity.suite === name ? precedentsOf(file.calls) : [])),
    );
  }

  /** Goes by the call that it replaces, else by the case's others of its kind, else by the suite's. Null if unknown. */
  costOf(
    { kind, former }: DueCall,
    ref: ModelRef,
    stored: StoredCall[],
    suite: { name: string; folder: string },
  ): Promise<number | null> {
    const isAlike = (precedent: Precedent): boolean => precedent.kind === kind;
    const own = precedentsOf(stored, former).filter(isAlike);
    if (own.length > 0) return this.meanCost(own, ref);
    return remembered(this.suiteCosts, `${kind} ${modelLabel(ref)} ${suite.name}`, () =>
      this.meanCost(this.ofSuite(suite.name, suite.folder).filter(isAlike), ref),
    );
  }
}

/** Lets an SDK start with no key. A request that carries it is replayed or refused, never sent. */
export const PLACEHOLDER_KEY = "llmtest-placeholder-key";

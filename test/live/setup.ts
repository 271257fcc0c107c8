import { SMALL_MODEL } from "../../scripts/live/model.js";
import { MissingProgramError } from "../../scripts/live/programs.js";
import { startServer } from "../../scripts/live/server.js";

const KEY = "sk-live-test-0123456789abcdef";

export default async function setup({ provide }) {
  try {
    // The defaults bound the requests whose options a test cannot set.
    const flags = ["--api-key", KEY, "--temp", "0", "--n-predict", "400"];
    const { url, stop } = await startServer({ model: SMALL_MODEL, flags });
    provide("live", { url, key: KEY, model: SMALL_MODEL });
    return stop;
  } catch (error) {
    if (!(error instanceof MissingProgramError) || process.env.LLMTEST_REQUIRE_LIVE) throw error;
    provide("live", { missing: error.message });
  }
}

// Records the example again from replies.js. Token counts are estimates, at four characters a token.
import { execFile } from "node:child_process";
import { readdirSync, rmSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { startStandIn, verdict } from "../stand-in/server.js";
import { OTHER_VERDICT, REPLIES, VERDICTS } from "./replies.js";

const cli = fileURLToPath(new URL("../../bin/llmtest.js", import.meta.url));
const root = process.argv[2] ?? fileURLToPath(new URL("../..", import.meta.url));

function replyTo({ question, isJudge }) {
  if (!isJudge)
    return Object.entries(REPLIES)
      .find(([ending]) => question.endsWith(ending))?.[1]
      .shift();
  const found = Object.entries(VERDICTS).find(([phrase]) => question.split("<reply>").at(-1).includes(phrase));
  return verdict(...(found?.[1] ?? OTHER_VERDICT));
}

const tokens = (value) => Math.ceil(JSON.stringify(value).length / 4);
const standIn = await startStandIn((request) => {
  const reply = replyTo(request);
  if (reply === undefined)
    return { status: 400, body: { error: { message: "scripts/example/replies.js has no reply for this." } } };
  return {
    ...(typeof reply === "string" ? { text: reply } : reply),
    usage: { input: tokens(request.body), output: tokens(reply) },
  };
});

// What a real model gave stays as it is.
for (const folder of readdirSync(`${root}/.llm-cache`).filter((name) => name !== "real-model"))
  rmSync(`${root}/.llm-cache/${folder}`, { recursive: true });
const options = { cwd: root, env: { EXAMPLE_MODEL_URL: standIn.url } };
const commands = [
  [cli, "record", "--concurrency=1"],
  [cli, "judge", "calibrate", "prompts/data/labels.csv"],
  [cli, "audit", "changelog", "helpdesk", "manual", "shop", "support", "triage"],
  ["prompts/from-code.js"],
];
for (const args of commands) {
  const { stdout, stderr, code } = await promisify(execFile)(process.execPath, args, options).catch((error) => error);
  process.stdout.write(stdout + stderr);
  process.exitCode ||= code;
}
standIn.stop();

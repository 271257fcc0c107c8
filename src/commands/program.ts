import { Command, Help, Option } from "commander";
import manifest from "../../package.json" with { type: "json" };
import { encodingShape } from "../formats/encoding.js";
import { number, positive, share } from "../formats/shape.js";
import { isStdoutForPrograms } from "../report/reporters.js";
import { reserveStandardOutput } from "../report/stdout.js";
import { starterOf } from "../targets/model/vendors.js";
import {
  confirmOption,
  modeOption,
  parsedBy,
  reporterOption,
  withCallFlags,
  withLookingFlags,
  withRunFlags,
  withSelectionFlags,
} from "./flags.js";
import { runOrWatch } from "./run/watch.js";
import { warn } from "./setup.js";

/** What `judge -c` and `judge calibrate` take of the flags of `judge`. */
const JUDGING_FLAGS = ["config", "judge", "json", "force", "mode", "budget", "trace", "traceFile"];
const TEXT_FLAGS = [...JUDGING_FLAGS, "model", "criterion", "text", "file"];
const CALIBRATION_FLAGS = [...JUDGING_FLAGS, "concurrency", "encoding", "minKappa"];

const IDLE_IN_AUDIT = ["samples", "concurrency"];

/** An earlier release took these flags and did nothing with them, so they are no error. */
function warnOfIgnored(command: Command, usage: string, isIgnored: (name: string) => boolean): void {
  for (let level: Command | null = command; level; level = level.parent)
    for (const option of level.options) {
      const name = option.attributeName();
      if (level.getOptionValueSource(name) === "cli" && isIgnored(name))
        warn(`${option.long} does nothing for llmtest ${usage}. Leave it out.`);
    }
}

/** Commander gives a command all the flags of those above it. This hides the others, and warns of any that is given. */
function taking(command: Command, usage: string, isTaken: (name: string) => boolean): Command {
  const visibleGlobalOptions = (shown: Command): Option[] =>
    Object.assign(new Help(), { showGlobalOptions: true })
      .visibleGlobalOptions(shown)
      .filter((option) => option.long === "--version" || isTaken(option.attributeName()));
  return command
    .configureHelp({ showGlobalOptions: true, visibleGlobalOptions })
    .hook("preAction", () => warnOfIgnored(command, usage, (name) => !isTaken(name)));
}

/** As --help lists them. */
const GROUPS = {
  "Every day:": ["init", "record", "run", "show", "review"],
  "Write tests:": ["audit", "list", "chat", "agents", "judge", "import", "schema"],
  "Test an application:": ["proxy"],
  "Read results:": ["report", "history", "merge"],
  "Keep snapshots current:": ["drift", "prune", "resolve", "migrate"],
  "Get help:": ["doctor", "help"],
};

function groupCommands(program: Command): void {
  const order = Object.values(GROUPS).flat();
  program.helpCommand("help [command]", "Show a command's flags and an example.");
  const headingOf = (command: Command): string | undefined =>
    Object.entries(GROUPS).find(([, names]) => names.includes(command.name()))?.[0];
  program.configureHelp({
    showGlobalOptions: true,
    subcommandTerm: (command) => command.name(),
    groupItems(_all, visible, groupOf) {
      const rank = (item: Command | Option): number => (item instanceof Command ? order.indexOf(item.name()) : 0);
      const sorted = visible.toSorted((a, b) => rank(a) - rank(b));
      return new Help().groupItems(
        sorted,
        sorted,
        (item) => (item instanceof Command && headingOf(item)) || groupOf(item),
      );
    },
  });
}

type Action = (command: Command) => Promise<number>;

/** Describes the commands. Each one's code is loaded only when it runs. */
export function buildProgram(onExitCode: (code: number) => void): Command {
  const program = new Command("llmtest")
    .description("Snapshot-test and judge prompts and agents.")
    .version(manifest.version)
    .option("--config <file>", "the config file, in place of the nearest one")
    .addHelpText("after", "\nExample:\n  llmtest init && llmtest record && llmtest run")
    .configureHelp({ showGlobalOptions: true })
    .showHelpAfterError("Add --help to see the usage.")
    .exitOverride();

  function add(parent: Command, name: string, description: string, example: string, action: Action): Command {
    const command = parent
      .command(name, { isDefault: name === "ls" })
      .description(description)
      .addHelpText("after", `\nExample:\n  llmtest ${example}`);
    return command.action(async () => {
      // Before the config is read, which may be a module that prints.
      const { json, reporter = [] } = command.opts<{ json?: boolean; reporter?: string[] }>();
      if (json || isStdoutForPrograms(reporter)) reserveStandardOutput();
      onExitCode(await action(command));
    });
  }
  const first = ({ args }: Command): string => args[0] ?? "";

  withRunFlags(
    add(
      program,
      "run",
      "Run the cases. Replays snapshots, and records the rest if a key is set.",
      "run prompts/support.test.yaml -t refund",
      (it) => runOrWatch("run", it.args, it.optsWithGlobals()),
    ),
  );
  withRunFlags(
    add(
      program,
      "record",
      "Call the model for each request that has no snapshot, and run the cases.",
      "record --budget 0.50",
      (it) => runOrWatch("record", it.args, it.optsWithGlobals()),
    ),
  )
    .option("--force", "call the model again, even where a snapshot exists")
    .addOption(
      new Option(
        "--batch",
        "use Anthropic's and OpenAI's batch APIs: half the price, up to a day for each round",
      ).conflicts(["watch", "bail", "budget", "confirm"]),
    )
    .addOption(
      new Option("--dry-run", "call nothing; list the calls that are needed, and their likely cost").conflicts([
        "watch",
        "base",
        "maxDrop",
        "trace",
        "traceFile",
        "verbose",
      ]),
    )
    .hook("preAction", (it) => {
      if (it.opts().dryRun)
        warnOfIgnored(it, "record --dry-run", (name) => ["bail", "budget", "concurrency"].includes(name));
    });

  const judge = add(
    program,
    "judge",
    "Check the recorded replies again, calling only judges. -c judges any text.",
    'judge -c "Is it polite?" --text "Go away."',
    async (it) => (await import("./judge.js")).judge(it.args, it.optsWithGlobals()),
  );
  withRunFlags(judge)
    .option("--force", "ask the judges again")
    .option("-c, --criterion <criterion>", "judge one text by this")
    .option("--text <text>", "the text to judge; without it or --file, standard input")
    .option("--file <path>", "a file with the text to judge")
    .option("--json", "print the verdict or the calibration as JSON")
    .hook("preAction", (_judge, it) => {
      if (it === judge && it.opts().criterion) warnOfIgnored(it, "judge -c", (name) => !TEXT_FLAGS.includes(name));
    });
  const calibrate = add(
    judge,
    "calibrate",
    "Measure a judge against labelled examples.",
    `judge calibrate labels.csv --judge ${starterOf("openai")} --min-kappa 0.7`,
    async (it) => (await import("./calibrate/command.js")).calibrateJudges(first(it), it.optsWithGlobals()),
  )
    .argument("<labels>", "a table of input, output, criterion, label; or of input, output_1, output_2, label")
    .option("--encoding <name>", "the table's encoding, such as windows-1251", parsedBy(encodingShape))
    .option("--min-kappa <x>", "exit with 1 below this kappa", parsedBy(number({ min: -1, max: 1 })));
  taking(calibrate, "judge calibrate", (name) => CALIBRATION_FLAGS.includes(name));

  withLookingFlags(
    add(program, "list", "List the cases, and whether each is recorded.", "list support --json", async (it) =>
      (await import("./inspect/command.js")).list(it.args, it.optsWithGlobals()),
    )
      .argument("[paths...]", "suite files, folders or suite names")
      .option("-t, --name <text>", "only cases whose name contains this"),
  ).option("--json", "print JSON");
  withLookingFlags(
    add(program, "show", "Print a case's recorded conversation and all its checks.", 'show "late parcel"', async (it) =>
      (await import("./inspect/command.js")).show(first(it), it.optsWithGlobals()),
    ).argument("<name>", "part of a case's name, or of its suite's"),
  );

  const audit = withSelectionFlags(
    add(
      program,
      "audit",
      "Show that the checks and judges can fail, and which rules no case guards.",
      "audit --rules --dry-run",
      async (it) => (await import("./audit/command.js")).audit(it.args, it.optsWithGlobals()),
    ),
  )
    .option("--rules", "also remove the rules of the instructions, and see which ones a case needs")
    .option(
      "--min-coverage <share>",
      "with --rules, which it implies: exit with 1 if fewer rules are guarded",
      parsedBy(share),
    )
    .option("--dry-run", "call nothing; estimate the calls and their cost")
    .addOption(modeOption())
    .addOption(reporterOption())
    .hook("preAction", (it) => warnOfIgnored(it, "audit", (name) => IDLE_IN_AUDIT.includes(name)));
  for (const option of audit.options)
    if ([...IDLE_IN_AUDIT, "shard"].includes(option.attributeName())) option.hideHelp();

  const agents = program
    .command("agents")
    .description("List the agents, or show one.")
    .addHelpText("after", "\nExample:\n  llmtest agents ls");
  add(agents, "ls", "List the agents.", "agents ls --json", async (it) =>
    (await import("./agents.js")).listAgents(it.optsWithGlobals()),
  ).option("--json", "print JSON");
  add(agents, "show", "Show an agent as it will be sent.", "agents show support", async (it) =>
    (await import("./agents.js")).showAgent(first(it), it.optsWithGlobals()),
  )
    .argument("<name>", "its name or file")
    .option("--json", "print JSON");

  add(program, "chat", "Talk to an agent; /save keeps the conversation as a case.", "chat support", async (it) =>
    (await import("./chat/command.js")).chat(first(it), it.optsWithGlobals()),
  )
    .argument("<agent>", "its name or file")
    .option("--model <model>", "talk to it on this model");

  withSelectionFlags(
    add(
      program,
      "drift",
      "Ask the live model again, and keep the changed replies for review.",
      "drift --budget 1 --compare",
      async (it) => (await import("./drift/command.js")).drift(it.args, it.optsWithGlobals()),
    ),
  )
    .addOption(confirmOption("ask up to n more times before a case counts as regressed; 0 never asks (default: 4)"))
    .option("--compare", "have the judge compare each new reply with the recorded one")
    .option("--json", "print JSON")
    .addOption(reporterOption());
  add(
    program,
    "review",
    "Accept or reject the new replies that drift found.",
    "review --accept -t refund",
    async (it) => (await import("./review/command.js")).review(it.optsWithGlobals()),
  )
    .option("-t, --name <text>", "only cases whose name contains this")
    .addOption(new Option("--accept", "accept all, without asking").conflicts("reject"))
    .option("--reject", "reject all, without asking");
  add(program, "prune", "Remove the snapshots of cases that no longer exist.", "prune --dry-run", async (it) =>
    (await import("./prune/command.js")).prune(it.optsWithGlobals()),
  )
    .option("--dry-run", "only say what would be done")
    .option("--check", "change nothing, and exit with 1 if there is anything to do");
  add(
    program,
    "migrate",
    "Rewrite older snapshots in today's format, with no call and no key.",
    "migrate",
    async (it) => (await import("./migrate.js")).migrate(it.optsWithGlobals()),
  ).option("--dry-run", "only say what would be done");
  add(
    program,
    "resolve",
    "Fix the snapshots' conflicts during a merge or rebase, with no key.",
    "resolve",
    async (it) => (await import("./resolve/command.js")).resolve(it.optsWithGlobals()),
  );

  withCallFlags(
    add(
      program,
      "proxy",
      "Record and replay any program's calls, through its base URL.",
      "proxy --name api-tests -- pytest",
      async (it) => (await import("./proxy.js")).proxy(it.args, it.optsWithGlobals()),
    ),
  )
    .argument("[command...]", "a program to run against the proxy, after --")
    .option(
      "--port <n>",
      "the port on 127.0.0.1 (default: any free one)",
      parsedBy(number({ min: 0, max: 65_535, whole: true })),
    )
    .option("--name <label>", "names the snapshots' folder", "default")
    .option("--pytest", "load the pytest plugin, though the command does not name pytest")
    .option("--prune", "if the command passes, drop the stored calls that it did not make")
    .option("--azure", "set the variables that Azure's SDKs read, in place of OPENAI_BASE_URL")
    .addOption(modeOption());

  add(
    program,
    "merge",
    "Join the JSON reports of a run's shards.",
    "merge shard-*.json --reporter html=report.html",
    async (it) => (await import("./report.js")).merge(it.args, it.optsWithGlobals()),
  )
    .argument("<reports...>", "one JSON report for each shard")
    .addOption(reporterOption());
  add(
    program,
    "report",
    "Write the HTML report of the last run, or of a JSON report.",
    "report --out report.html",
    async (it) => (await import("./report.js")).report(it.args[0], it.optsWithGlobals()),
  )
    .argument("[report]", "a JSON report")
    .option("-o, --out <file>", "where to write it (default: .llmtest/report.html)")
    .addOption(reporterOption());
  add(program, "history", "Show pass rate, cost and flaky cases over time.", 'history "late parcel"', async (it) =>
    (await import("./history/command.js")).history(it.args[0], it.optsWithGlobals()),
  )
    .argument("[case]", "part of a case's name")
    .option("--limit <n>", "how many runs to look back", parsedBy(positive), 20)
    .option("--json", "print JSON");

  const schema = add(
    program,
    "schema",
    "Print the JSON Schema of a TypeScript type, or of llmtest's own formats.",
    "schema src/types.ts#Order --inline",
    async (it) => (await import("./schema.js")).schema(first(it), it.opts()),
  )
    .argument("<what>", "file#Type, config or suite")
    .option("--inline", "write shared definitions out where they are used");
  add(
    program,
    "import",
    "Turn a promptfoo config into suites and clients.",
    "import promptfooconfig.yaml",
    async (it) => (await import("./import.js")).importConfig(first(it), it.optsWithGlobals()),
  )
    .argument("<promptfooconfig>", "its YAML or JSON file")
    .option("--variants", "compare its prompts as variants in one suite (default: a suite for each)");
  add(
    program,
    "doctor",
    "Make a few tiny calls, and show what works with each client.",
    `doctor anthropic ${starterOf("openai")}`,
    async (it) => (await import("./doctor/command.js")).doctor(it.args, it.optsWithGlobals()),
  )
    .argument("[clients...]", "each as client or client:model (default: those in the config)")
    .option("--json", "print JSON");
  const init = add(
    program,
    "init",
    "Write a config, an agent, a suite and a CI step. Nothing is overwritten.",
    "init --endpoint http://127.0.0.1:8080/v1",
    async (it) => (await import("./init/command.js")).init(it.opts()),
  )
    .option("--model <model>", "start with this client or client:model (default: the first whose key is set)")
    .option("--endpoint <url>", "start with a server of your own, such as llama.cpp");
  for (const command of [schema, init]) taking(command, command.name(), (name) => name !== "config");
  groupCommands(program);
  return program;
}

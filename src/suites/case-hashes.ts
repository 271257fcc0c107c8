import { existsSync, readFileSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import type { Project } from "../config/project.js";
import { digest, sha256 } from "../core/json.js";
import { Fingerprinter, neutralMessage } from "../recording/index.js";
import { fingerprintOf } from "../targets/gateway.js";
import type { TestCase } from "./test-case.js";

const RELATIVE_IMPORT = /(?:from|import|require)\s*\(?\s*["'](\.{1,2}\/[^"'\n]+)["']/g;
const CODE = /\.([cm]?[jt]s|py|sh|rb|php|go)$/;
const isFile = (path: string): boolean => existsSync(path) && statSync(path).isFile();

type Hashed = Pick<TestCase, "agent" | "turns" | "parts" | "vars"> & Partial<TestCase>;

/** Tells whether a case has changed: its settings, or any file that it reads. */
export class CaseHashes {
  /** The hash of each file seen so far. */
  readonly files = new Map<string, string>();

  private readonly sources: Fingerprinter;

  constructor(private readonly project: Project) {
    this.sources = new Fingerprinter(project.root);
  }

  private sourcesOf(client: string): unknown {
    const { marks, named = [] } = fingerprintOf(this.project.resolvedClients.get(client), this.sources);
    // Only code: a command may also name a file that it writes to, and that is no edit.
    return [marks, named.filter((name) => CODE.test(name)).map((name) => this.sources.hashOf(name))];
  }

  /** A module's hash covers the modules that it imports. */
  hashOf(file: string): string {
    const known = this.files.get(file);
    if (known !== undefined) return known;
    const content = isFile(file) ? readFileSync(file) : Buffer.alloc(0);
    this.files.set(file, sha256(content));
    const imports = /\.[cm]?[jt]sx?$/.test(file) ? [...content.toString().matchAll(RELATIVE_IMPORT)] : [];
    const imported = imports.flatMap(([, path = ""]) => {
      const target = resolve(dirname(file), path);
      return [target, target.replace(/js$/, "ts"), `${target}.ts`, `${target}.js`].find(isFile) ?? [];
    });
    const hash = digest([this.files.get(file), imported.map((each) => this.hashOf(each))]);
    this.files.set(file, hash);
    return hash;
  }

  /** PART OF THE FORMAT OF PENDING REVIEWS: what the first release's hash covered. */
  private basicsOf({ agent, turns, parts, skip, passRate, samples, vars }: Hashed): object {
    const { judge, embeddings, redact = [] } = this.project.config;
    const isJudged = parts.filter(({ clients }) => clients.length > 0).length > 1;
    return {
      agent: [
        agent.model,
        agent.instructions,
        agent.messages.map(neutralMessage),
        agent.options,
        agent.maxSteps,
        agent.maxHistoryTurns,
      ],
      turns: turns.map(({ messages }) => messages.map(neutralMessage)),
      parts: parts.map(({ written, files }) => [written, files.map((file) => this.hashOf(file))]),
      config: [isJudged && [judge, embeddings], redact.map(String)],
      ...{ skip, passRate, samples, vars },
    };
  }

  of(testCase: Hashed): string {
    const { agent, judging, minScore, knownFailure, gate, variant, problem } = testCase;
    const later = {
      sources: this.sourcesOf(agent.model.client),
      judging,
      minScore,
      knownFailure,
      gate: gate && { ...gate, cases: undefined },
      variant,
      rejects: testCase.rejects,
    };
    return digest({ ...this.basicsOf(testCase), ...later, problem: problem?.message });
  }

  /** Whether a hash that any release stored is this case's. */
  fits(testCase: Hashed, hash: string): boolean {
    return hash === this.of(testCase) || hash === digest(this.basicsOf(testCase));
  }
}

/** A file and, for a module, those that it imports. */
export function filesBehind(project: Project, file: string): string[] {
  const hashes = new CaseHashes(project);
  hashes.hashOf(file);
  return [...hashes.files.keys()];
}

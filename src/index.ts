export type { CheckResult, Status } from "./checks/check.js";
export type { ToolCallResult } from "./conversation/toolbox.js";
export type { Turn } from "./conversation/turn.js";
export { MissingKeyError, ProviderError, SnapshotMissError, UserError } from "./core/errors.js";
export type { Json, JsonObject } from "./core/json.js";
export type { Message, Model, Reply, Request, ToolCall, ToolDefinition } from "./core/model.js";
export type { Options } from "./core/options.js";
export { findJson } from "./formats/find-json.js";
export type { SchemaIssue } from "./formats/json-schema/wording.js";
export { NoVerdictError } from "./judge/ask.js";
export type { Verdict } from "./judge/verdict.js";
export type { AgentChat } from "./library/agent.js";
export { currentSession, setSessionFinder, withSession } from "./library/current.js";
export { findToolCalls, schema, schemaOfType, validate } from "./library/helpers.js";
export { type LoadedProject, loadProject, type RunOptions } from "./library/projects.js";
export { InvalidOutputError, type RecordingModel, Session, setDefaultJudge } from "./library/session.js";
export {
  agent,
  ask,
  askOrThrow,
  judge,
  type RecordingFetchOptions,
  recordingFetch,
  recordingModel,
} from "./library/shortcuts.js";
export type {
  AgentOptions,
  Answer,
  CloseOptions,
  CodeTool,
  Hooks,
  JudgeOptions,
  OutputSpec,
  Schema,
  SessionOptions,
  TextStream,
  ValueOf,
} from "./library/types.js";
export { PLACEHOLDER_KEY } from "./proxy/placeholder.js";
export type { Mode } from "./recording/index.js";
export type { CaseResult, Report, Reporter, RunEvent, Summary } from "./scoring/results.js";
export { DocumentsError } from "./tools/source.js";

export type { ToolCallResult } from "./agent/toolbox.js";
export type { Turn } from "./agent/turn.js";
export type { CheckResult, Status } from "./checks/check.js";
export { NoVerdictError } from "./checks/judge/ask.js";
export type { Verdict } from "./checks/judge/verdict.js";
export { MissingKeyError, ProviderError, SnapshotMissError, UserError } from "./core/errors.js";
export { findJson } from "./core/find-json.js";
export type { Json, JsonObject } from "./core/json.js";
export type { Message, Model, Reply, Request, ToolCall, ToolDefinition } from "./core/model.js";
export type { Options } from "./core/options.js";
export type { SchemaIssue } from "./core/schema/wording.js";
export { PLACEHOLDER_KEY } from "./integrations/http/placeholder.js";
export { type RecordingFetchOptions, recordingFetch } from "./integrations/http/recording-fetch.js";
export type { AgentChat } from "./integrations/library/agent.js";
export { currentSession, setSessionFinder, withSession } from "./integrations/library/current.js";
export { findToolCalls, schema, schemaOfType, validate } from "./integrations/library/helpers.js";
export { type LoadedProject, loadProject, type RunOptions } from "./integrations/library/projects.js";
export { InvalidOutputError, type RecordingModel, Session, setDefaultJudge } from "./integrations/library/session.js";
export { agent, ask, askOrThrow, judge, recordingModel } from "./integrations/library/shortcuts.js";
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
} from "./integrations/library/types.js";
export type { CaseResult, Report, Reporter, RunEvent, Summary } from "./runner/results.js";
export type { Mode } from "./snapshots/mode.js";
export { DocumentsError } from "./tools/source.js";

export type * from "./api.js";
export type { AsyncApiDocument, AsyncApiServer } from "./asyncapi/document.js";
export { asyncApi, type AsyncApiOptions } from "./asyncapi/generate.js";
export { asyncApiHtml } from "./asyncapi/page.js";
export { asyncApiYaml } from "./asyncapi/yaml.js";
export type { Context, Essentials } from "./context.js";
export { defineService, type DefineServiceOptions, type ServiceDefinition } from "./definition.js";
export {
  defineDependency,
  defineScoped,
  override,
  type Override,
} from "./dependencies/definition.js";
export type { Dependency, None } from "./dependencies/types.js";
export { defineHooks, type Hooks } from "./hooks.js";
export { type ServiceHandlerOptions, serviceHandler } from "./http/handler.js";
export { toNodeHandler } from "./http/node.js";
export { type ListenOptions, serveHttp } from "./http/serve.js";
export type { Logger } from "./logger.js";
export { onEvent } from "./routes/event.js";
export { onMessage, onRequest } from "./routes/message.js";
export { withPrefix } from "./routes/prefix.js";
export type { Route } from "./routes/route.js";
export { defineRouter, type Router } from "./routes/router.js";
export { onSaga, type SagaRoute } from "./routes/saga.js";
export type { RouteStats } from "./routes/stats.js";
export { onBatch, onTask } from "./routes/task.js";
export { createService, type ServiceOptions } from "./running/create-service.js";
export { type RunServiceOptions, runService } from "./running/run-service.js";

export type * from "./api.js";
export {
  correlate,
  type Correlation,
  defineSaga,
  type SagaDefinition,
  type SagaOptions,
} from "./definition.js";
export { listSagas } from "./list-sagas.js";
export { openSaga } from "./open-saga.js";

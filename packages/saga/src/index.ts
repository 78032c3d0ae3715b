export type * from "./api.js";
export { correlate, defineSaga } from "./definition.js";
export { listSagas } from "./list-sagas.js";
export { openSaga } from "./open-saga.js";

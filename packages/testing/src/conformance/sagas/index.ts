import { sagaByName } from "./by-name.js";
import { sagaRemote } from "./remote.js";
import { sagaSteps } from "./steps.js";
import { sagaTakeover } from "./takeover.js";
import { sagaUndoing } from "./undoing.js";
import { sagaUpkeep } from "./upkeep.js";
import { sagaWaiting } from "./waiting.js";

export const sagas = [
  sagaSteps,
  sagaUndoing,
  sagaWaiting,
  sagaRemote,
  sagaUpkeep,
  sagaTakeover,
  sagaByName,
];

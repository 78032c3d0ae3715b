import { sagaBugs } from "./bugs.js";
import { sagaByName } from "./by-name.js";
import { sagaDeploys } from "./deploys.js";
import { sagaRemote } from "./remote.js";
import { sagaSteps } from "./steps.js";
import { sagaTakeover } from "./takeover.js";
import { sagaUnawaited } from "./unawaited.js";
import { sagaUndoing } from "./undoing.js";
import { sagaUpkeep } from "./upkeep.js";
import { sagaValues } from "./values.js";
import { sagaWaiting } from "./waiting.js";

export const sagas = [
  sagaSteps,
  sagaUndoing,
  sagaWaiting,
  sagaRemote,
  sagaUpkeep,
  sagaTakeover,
  sagaByName,
  sagaBugs,
  sagaUnawaited,
  sagaValues,
  sagaDeploys,
];

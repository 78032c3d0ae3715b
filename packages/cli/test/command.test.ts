/** One file, so that all the cases share one build of the command. */
import { commandCases } from "./commands.js";
import { connectingCases } from "./connecting.js";
import { install } from "./harness.js";
import { safeguardCases } from "./safeguards.js";
import { serviceFileCases } from "./service-files.js";

const command = await install();

commandCases(command);
safeguardCases(command);
serviceFileCases(command);
connectingCases(command);

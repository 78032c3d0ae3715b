export { openTelemetry, type OpenTelemetryOptions } from "./middleware.js";

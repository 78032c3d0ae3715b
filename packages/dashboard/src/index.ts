export { createDashboard, type Dashboard } from "./dashboard.js";
export type { Authorize, DashboardOptions, StartDashboardOptions } from "./options.js";
export { type RunningDashboard, startDashboard } from "./start.js";

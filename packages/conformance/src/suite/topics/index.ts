import { topicBacklog } from "./backlog.js";
import { topicEvents } from "./events.js";
import { topicGroups } from "./groups.js";
import { topicRetention } from "./retention.js";

export const topics = [topicEvents, topicGroups, topicRetention, topicBacklog];

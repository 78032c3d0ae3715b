export * from "@longship/transport-redis";

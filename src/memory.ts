export * from "@longship/transport-memory";

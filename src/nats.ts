export * from "@longship/transport-nats";

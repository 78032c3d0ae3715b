export * from "@longship/transport-amqp";

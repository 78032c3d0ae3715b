export * from "@longship/otel";

export * from "@longship/bus-core/transport";

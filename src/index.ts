export * from "@longship/bus-core";
export * from "@longship/objstore";
export * from "@longship/saga";

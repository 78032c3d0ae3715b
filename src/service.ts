export * from "@longship/service";

export * from "@longship/dashboard";

export * from "@longship/testing";

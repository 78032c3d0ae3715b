export * from "@longship/postgres";

/** Reads a file as `longship queue push --file` does. */
export { BadLine, type JsonValue, jsonValues } from "./input/json-values.js";

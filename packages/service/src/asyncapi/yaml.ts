import { stringify } from "yaml";
import type { AsyncApiDocument } from "./document.js";

/** The document as YAML that reads the same under versions 1.1 and 1.2. */
export function asyncApiYaml(document: AsyncApiDocument): string {
  return stringify(document, { compat: "yaml-1.1", aliasDuplicateObjects: false });
}

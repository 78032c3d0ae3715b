import { store } from "./001-store.js";
import { outbox } from "./002-outbox.js";

/** Statements, each ended by a semicolon, for a schema whose name is already quoted. */
export type Migration = (schema: string) => string;

/** A migration's version is its place here, from 1. One that is released never changes. */
export const MIGRATIONS: readonly Migration[] = [store, outbox];

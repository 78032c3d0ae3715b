import { QUEUE } from "../app.js";
import { type Entry, only } from "../ledger.js";
import type { Findings } from "./findings.js";

/** Two clocks that are each read to a whole millisecond, one of them across a network. */
const CLOCK_ERROR = 20;

/** Each accepted task or event is finished or a dead letter, for each taker, and none runs early. */
export function checkTasks(entries: readonly Entry[], findings: Findings): void {
  const handled = new Set<string>();
  for (const { taker, task } of only(entries, "handled")) {
    if (handled.has(`${taker} ${task}`)) findings.count("repeated tasks");
    handled.add(`${taker} ${task}`);
  }
  for (const { taker, task, reason, poison } of only(entries, "dead")) {
    findings.count(poison ? "planned dead letters" : "other dead letters");
    if (!poison && reason !== "abandoned") {
      findings.violate(`sound task ${task} of ${taker} is a dead letter: ${reason}`);
    }
  }
  for (const { takers } of new Map(only(entries, "accepted").map((it) => [it.task, it])).values()) {
    findings.count(takers.includes(QUEUE) ? "tasks" : "events");
  }
  for (const { task, taker } of unfinished(entries)) {
    findings.violate(`task ${task} of ${taker} was lost`);
  }

  for (const { task, due, since } of only(entries, "handled")) {
    if (due === undefined || since >= due - CLOCK_ERROR) continue;
    findings.violate(`task ${task} ran ${due - since} ms early`);
  }
  for (const { taker, count } of only(entries, "left")) {
    findings.violate(`${count} tasks of ${taker} were left waiting`);
  }
}

/** What was accepted, and is neither finished nor a dead letter. */
export function unfinished(entries: readonly Entry[]): { task: string; taker: string }[] {
  const open = new Map<string, { task: string; taker: string }>();
  for (const { task, takers } of only(entries, "accepted")) {
    for (const taker of takers) open.set(`${taker} ${task}`, { task, taker });
  }
  for (const { taker, task } of [...only(entries, "handled"), ...only(entries, "dead")]) {
    open.delete(`${taker} ${task}`);
  }
  return [...open.values()];
}

/** No task of a key acts after a later one has. With none lost, each thus had its turn in order. */
export function checkOrder(entries: readonly Entry[], findings: Findings): void {
  const latest = new Map<string, number>();
  for (const entry of only(entries, "handled")) {
    if (!entry.line) continue;
    const [key, turn] = entry.line;
    const line = `${key} of ${entry.taker}`;
    const reached = latest.get(line) ?? -1;
    if (turn >= reached) latest.set(line, turn);
    else findings.outOfTurn(entry, `key ${line} ran turn ${turn} after turn ${reached}`);
  }
}

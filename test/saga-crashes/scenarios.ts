/**
 * Sagas that use every feature between them. `act` is what the outside does after the start, and
 * `standing` the effects of a run that completes. `effect(name)` is a step that has one.
 */
import { correlate, PermanentError } from "longship";

const refuse = () => Promise.reject(new PermanentError("planned refusal"));
const large = "x".repeat(3000);
const remote = (saga, name) =>
  saga.call(name, "do", name, { undo: { task: "undo", data: ({ key }) => ({ key, name }) } });

export const scenarios = {
  "steps with retries and a caught error": {
    ends: "completed",
    standing: ["a", "b", "c"],
    async run(saga, { effect }) {
      await saga.step("a", effect("a"));
      await saga.step(
        "b",
        effect("b", ({ attempt }) => attempt < 2 && Promise.reject(new Error("planned"))),
      );
      await saga
        .step(
          "doubt",
          effect("doubt", () => Promise.reject(new Error("planned"))),
        )
        .catch(() => 0);
      saga.setState(saga.uuid());
      await saga.step("c", effect("c"));
    },
  },

  "a timeout, an undo that is stuck, and a resume": {
    ends: "compensated",
    async run(saga, { effect, flags }) {
      const step = effect("a");
      await saga.step("a", {
        ...step,
        undo: (context) => (flags.mended ? step.undo(context) : refuse()),
      });
      await saga.step("b", {
        ...effect("b", () => new Promise(() => 0)),
        timeout: "1m",
        attempts: 2,
      });
    },
    async act({ client, advance, flags }) {
      await advance("1h");
      flags.mended = true;
      await client((run) => run.resume());
    },
  },

  "sleeps, early and late events, a timeout and large values": {
    ends: "completed",
    standing: ["a", "b"],
    input: large,
    before: ({ client }) => client((run) => run.signal("early", large, { id: "1" })),
    async run(saga, { effect }) {
      await saga.step(
        "a",
        effect("a", () => large),
      );
      await saga.sleep("nap", "1h");
      if ((await saga.waitFor("early", "early")) !== large) throw new Error("wrong data");
      await saga.waitFor("none", ["early", "other"], { timeout: "1h" }).then(refuse, () => 0);
      await saga.waitFor("late", "late", { timeout: "9d" });
      return saga.step(
        "b",
        effect("b", () => large),
      );
    },
    async act({ client, advance }) {
      await advance("1d");
      await client((run) => run.signal("late", 0, { id: "2" }));
    },
  },

  "parallel steps, one of which fails": {
    ends: "compensated",
    async run(saga, { effect, clock }) {
      await saga.step("a", effect("a"));
      await Promise.all([
        saga.step("b/quick", effect("b/quick")),
        saga.step(
          "b/slow",
          effect("b/slow", ({ signal }) => clock.sleep("1h", { signal })),
        ),
        remote(saga, "b/remote"),
        saga.step("bad", () => clock.sleep("5s").then(refuse)),
      ]);
    },
  },

  "a race, and a cancel while it waits": {
    ends: "compensated",
    async run(saga, { effect, agree }) {
      const naps = [
        saga.sleep("long", "2h").then(() => 2),
        saga.sleep("short", "1h").then(() => 1),
      ];
      agree(await Promise.race(naps), 1);
      await saga.step("a", effect("a"));
      await saga.waitFor("never", "never");
    },
    async act({ client, advance }) {
      await advance("1d");
      await client((run) => run.cancel());
    },
  },

  "children and a remote step, undone at the deadline": {
    ends: "compensated",
    deadline: "2d",
    async run(saga, { child }) {
      await remote(saga, "a");
      await saga.child("first", child, { name: "b" });
      await saga.child("failing", child, { name: "c", fails: true }).catch(() => 0);
      await saga.child("waiting", child, { name: "d", waits: true });
    },
  },

  "topic events, a point of no return and a publish": {
    ends: "completed",
    standing: ["a", "b", "c"],
    published: 1,
    startedBy: correlate("placed", () => "run"),
    receives: [correlate("paid", () => "run")],
    start: (_, bus) => bus.topic("placed").publish(0, { id: "1" }),
    async run(saga, { effect, child }) {
      await saga.child("child", child, { name: "a" });
      await saga.waitFor("paid", "paid");
      await saga.pointOfNoReturn();
      await saga.step("b", {
        ...effect("b", ({ attempt }) => attempt < 3 && Promise.reject(new Error("planned"))),
        attempts: 1,
      });
      await remote(saga, "c");
      await saga.publish("tell", "news", 0);
    },
    act: ({ client }) => client((_, bus) => bus.topic("paid").publish(0, { id: "2" })),
  },
};

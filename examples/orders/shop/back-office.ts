/** What goes on around the orders: queues, a topic's groups, schedules and a bucket. */
import { type MessageBus, openBucket, PermanentError, type SagaRuns } from "longship";
import { type Order, totalOf } from "../order.js";
import type { FakeServices } from "../services.js";
import { needsApproval, shipped } from "./saga.js";
import { aMoment } from "./slow-services.js";

/** From this many cents on, the approval is left to whoever watches. */
const OWNERS_CALL = 200_000;

export async function openBackOffice(
  bus: MessageBus,
  runs: SagaRuns<Order>,
  services: FakeServices,
) {
  const approvals = bus.queue<string>("approvals");
  await approvals.work(({ data: id }) => runs.get(id).signal("approved", { by: "finance" }));

  const mail = bus.queue<Mail>("mail", { attempts: 2, backoff: { initial: "500ms" } });
  await mail.work(mailer(), { concurrency: 2 });

  let takings = { orders: 0, cents: 0 };
  const topic = bus.topic(shipped);
  await topic.consume("accounts", ({ data }) => {
    takings = { orders: takings.orders + 1, cents: takings.cents + totalOf(data) };
  });
  await topic.consume("notifications", ({ data: { id, city }, publishedAt }) => {
    const html = `<p>Your order is on its way to <b>${city}</b>.</p>`;
    return mail.push({ order: id, html, shippedAt: publishedAt }, { id: `shipped-${id}` });
  });

  const reports = await openBucket(bus, "reports", { description: "Takings so far", ttl: "1h" });
  const chores = bus.queue<"report" | "restock">("chores");
  await chores.work(async ({ data }) => {
    if (data === "restock") return services.stock.clear();
    const csv = `orders,cents\n${takings.orders},${takings.cents}\n`;
    await reports.put(`takings/${new Date().toISOString()}.csv`, csv, { contentType: "text/csv" });
  });
  await chores.schedules.set("report", { every: "20s", data: "report" });
  await chores.schedules.set("restock", { cron: "*/5 * * * *", data: "restock" });

  return {
    async review(order: Order): Promise<void> {
      if (!needsApproval(order) || totalOf(order) >= OWNERS_CALL) return;
      await approvals.push(order.id, { delay: "4s" });
    },
  };
}

interface Mail {
  order: string;
  html: string;
  shippedAt: Date;
}

/** A few mails fail until they are dead letters. Replayed, they go through. */
function mailer() {
  const gaveUp = new Set<string>();
  return async ({ data: { order }, attempt }: { data: Mail; attempt: number }) => {
    await aMoment(900);
    if (gaveUp.delete(order)) return;
    if (/13(-|$)/.test(order)) {
      gaveUp.add(order);
      throw new PermanentError("the mailbox is full");
    }
    if (/[0-2]5(-|$)/.test(order)) {
      if (attempt === 2) gaveUp.add(order);
      throw new Error(`the mail server timed out on order ${order}`);
    }
  };
}

import type { Place } from "./links.js";
import { Empty } from "./parts/states.js";
import { BucketPage, BucketsPage, ObjectPage } from "./views/buckets.js";
import { DeadLetterPage, DeadLettersPage, DeadQueuesPage } from "./views/dead-letters.js";
import { Overview } from "./views/overview.js";
import { QueuePage, QueuesPage, TopicsPage } from "./views/queues.js";
import { RunPage } from "./views/run.js";
import { FindPage, SagaPage, SagasPage } from "./views/sagas.js";
import { SchedulesPage } from "./views/schedules.js";

export function route({ parts: [section, name, item], fields }: Place) {
  const { status, after, from, group, prefix } = fields;
  switch (section) {
    case undefined:
      return <Overview />;
    case "sagas":
      if (!name) return <SagasPage />;
      if (!item) return <SagaPage saga={name} status={status} after={after} />;
      return <RunPage saga={name} id={item} from={from ? Number(from) : undefined} />;
    case "find":
      return name ? <FindPage id={name} /> : <SagasPage />;
    case "queues":
      return name ? <QueuePage queue={{ name }} /> : <QueuesPage />;
    case "topics":
      return name && item ? <QueuePage queue={{ name, group: item }} /> : <TopicsPage />;
    case "dead":
      if (!name) return <DeadQueuesPage />;
      if (!item) return <DeadLettersPage queue={{ name, group }} after={after} />;
      return <DeadLetterPage queue={{ name, group }} id={item} />;
    case "schedules":
      return <SchedulesPage />;
    case "buckets":
      if (!name) return <BucketsPage />;
      if (!item) return <BucketPage bucket={name} prefix={prefix} after={after} />;
      return <ObjectPage bucket={name} name={item} />;
    default:
      return (
        <Empty icon="search" title="No such page">
          The link may have been cut short. <a href="#/">Go to the overview</a>.
        </Empty>
      );
  }
}

// Generated from suite/sections.ts by `npm run api`.
export const CASE_TITLES = [
  {
    "title": "the PubSub port",
    "alone": false,
    "tracked": false,
    "cases": [
      "delivers subject, headers and body to a matching pattern",
      "gives each packet to one member of each group, whatever the groups are called",
      "delivers nothing once a subscription has ended",
      "matches each reply to its request",
      "tells a missing responder from a silent one",
      "carries a packet of exactly the largest size",
      "sends what is buffered at closing, and then refuses waiting and new calls"
    ]
  },
  {
    "title": "the Queues port: what a queue holds",
    "alone": false,
    "tracked": false,
    "cases": [
      "defines a queue from racing processes, lists it and destroys it",
      "says NotFoundError for a queue that does not exist",
      "refuses an id that it has seen, also after the item is gone",
      "holds a delayed item until it is due, and lets others past",
      "counts and shows an item that has come due while nobody leases",
      "pages through ready and leased items without touching them",
      "holds a limit exactly, and each writer's order, when processes race",
      "tells a duplicate from a refusal at the limit, and forgets a refused id",
      "stores nothing under a limit of 0, but says which ids it knows",
      "carries the largest item through a delay"
    ]
  },
  {
    "title": "the Queues port: leasing",
    "alone": false,
    "tracked": false,
    "cases": [
      "leases oldest first, no more than asked, and removes what is settled",
      "returns the first item without waiting for a full batch",
      "hands each item to exactly one of several racing holders",
      "loses no item to a wait that is aborted as the item arrives",
      "leases by priority, also items that another process appended",
      "leases an item again once its lease has run out, and not before",
      "makes a renewed lease last from the renewal",
      "keeps a long lease while another process asks for short ones",
      "follows a deploy to a shorter duration",
      "puts the next item in place of a settled one, once",
      "ends a wait with NotFoundError when the queue is destroyed",
      "lets no lease from before a queue was recreated touch the new one"
    ]
  },
  {
    "title": "the TrackedQueues port",
    "alone": false,
    "tracked": true,
    "cases": [
      "keeps a queue as it was created, and refuses keys and names in an untracked one",
      "leases only the oldest item of each key, and the next once that is settled",
      "keeps an item's key, name and position through a retry and a lost lease",
      "wakes a waiting lease when another connection unblocks an item",
      "gives an unblocked item its own due time and priority",
      "counts blocked items towards a limit, and knows their ids",
      "finds an item by name in each state, and no longer once it is settled",
      "finds every item that has one name, oldest first",
      "replaces a waiting item's body in its place, or moves it to a new due time",
      "changes no item that is active, or has changed since it was found",
      "removes a waiting item in any state, and goes on with its key",
      "lists blocked and delayed items in pages, past a cursor whose item is gone"
    ]
  },
  {
    "title": "the Store port: entries",
    "alone": false,
    "tracked": false,
    "cases": [
      "says NotFoundError for a space that does not exist",
      "numbers appends from 1, and reads them by key and by prefix",
      "gives the same entries in a long read as one by one, with or without bodies",
      "keeps a page of the largest entries within a few MiB",
      "lets one of several racing appends meet an expectation",
      "replaces one key's entries, and refuses a repeated id",
      "drops up to and including a revision, and nothing through revision 0",
      "takes the longest name and key",
      "watches old and new entries until its signal aborts",
      "leaves no entry out of a watch when other keys are replaced or dropped",
      "ends a watch with NotFoundError when the space is recreated under it"
    ]
  },
  {
    "title": "the Store port: settings",
    "alone": false,
    "tracked": false,
    "cases": [
      "refuses or drops the oldest when full, as told",
      "does not take a write that was refused as full for a duplicate later",
      "changes the settings that are given and keeps the others",
      "removes entries that are too old",
      "keeps a sealed space as it is"
    ]
  },
  {
    "title": "messages",
    "alone": false,
    "tracked": false,
    "cases": [
      "gives every subscriber the message, with its id, headers and correlation id",
      "matches one token with * and the rest with >",
      "keeps the broker's own traffic from a subscriber to everything",
      "keeps the order of one publisher's messages",
      "shares messages within a group, and gives each group all of them",
      "keeps nothing for a subscriber that comes later or has left",
      "reports a handler that throws, and goes on with the next message",
      "runs as many handlers at once as `concurrency` says, and no more",
      "bounds what waits for a slow subscriber, and reports what it drops",
      "sends the subject and body that a native client would",
      "reads JSON, text and bytes from a native client"
    ]
  },
  {
    "title": "requests",
    "alone": false,
    "tracked": false,
    "cases": [
      "replies with what the handler returns, to the caller that asked",
      "replies with null, false, zero and empty text",
      "gives a reply the request's correlation id, or else the request's id",
      "sends no reply for `undefined`, so the request times out",
      "says so when nothing subscribes, also once the responder has left",
      "passes on what the responder threw as the cause of a RemoteError",
      "ends a request at its signal, and gives the late reply to nobody else"
    ]
  },
  {
    "title": "contracts",
    "alone": false,
    "tracked": false,
    "cases": [
      "brings any text in a subject's named part to the handler as it was",
      "checks a request and its reply, and gives the reply's headers",
      "sends every handler's reply to the subject that a publish names, and nothing else",
      "lets a bus with no codec of its own read gzipped MessagePack",
      "says that a worker and a subscription run, but not during an outage or once closed"
    ]
  },
  {
    "title": "tasks",
    "alone": false,
    "tracked": false,
    "cases": [
      "keeps a pushed task for a process that comes after its sender has gone",
      "counts tasks as ready, active, delayed and dead",
      "hands out tasks oldest first, whether they came one by one or together",
      "keeps the order of a batch in which some tasks take longer to prepare",
      "rejects a pull once its `wait` is over, and takes a ready task with no wait",
      "waits for a task for longer than the bus's timeout",
      "ends a pull at its signal, and takes no task for it",
      "gives each task to one of many pulls",
      "spends an attempt on a nack, and waits out its delay",
      "refuses to settle a task that this bus does not hold",
      "does not bring back an acknowledged task that is then nacked",
      "runs `concurrency` tasks at once, and leaves the rest to other workers",
      "runs each of 2,000 tasks once across three busy workers",
      "spends one append, one lease and one settlement on a plain task, and nothing else",
      "snoozes a task without spending an attempt",
      "deletes a queue with its tasks, dead letters, results and schedules"
    ]
  },
  {
    "title": "leases",
    "alone": false,
    "tracked": false,
    "cases": [
      "shares slow tasks between two workers, and runs each once",
      "runs a handler once although it takes five leases",
      "finishes all ten tasks of a killed worker on a worker with another name",
      "keeps the lease and the backoff apart",
      "delivers a pulled task again when its lease ends, and refuses the late holder",
      "keeps a pulled task for as long as its holder extends the lease",
      "aborts a worker that is cut off past its lease, and lets another finish",
      "keeps a long lease while another process uses a short one on the same queue",
      "starts, and keeps the tasks, when a deploy changes the lease and the attempts"
    ]
  },
  {
    "title": "a worker whose event loop blocks past its lease",
    "alone": true,
    "tracked": false,
    "cases": [
      "has its signal aborted, and its late result changes nothing",
      "has its signal aborted, and its late failure changes nothing",
      "has its late nack refused"
    ]
  },
  {
    "title": "a worker whose handlers each block for a while",
    "alone": true,
    "tracked": false,
    "cases": [
      "runs each task once, although together they outlast the lease"
    ]
  },
  {
    "title": "failing tasks",
    "alone": false,
    "tracked": false,
    "cases": [
      "makes one dead letter of a task that kills each worker it meets",
      "makes one dead letter of a task that hangs past its timeout each time",
      "lets a task's own timeout replace that of its queue",
      "waits longer before each retry, and runs other tasks meanwhile",
      "counts a task that waits for its retry as delayed, and reports what it threw",
      "fails only the task whose handler throws a cyclic, huge or hostile value",
      "fails only the task whose body cannot be decoded, and keeps its bytes",
      "keeps the code, message and errors of any thrown object, and no nested field"
    ]
  },
  {
    "title": "a task that kills its process",
    "alone": false,
    "tracked": false,
    "cases": [
      "becomes the only dead letter, after just its own attempts",
      "costs its neighbours nothing although each has only two attempts",
      "is found in a batch",
      "holds up no other run for long, if it is a saga's step"
    ]
  },
  {
    "title": "dead letters",
    "alone": false,
    "tracked": false,
    "cases": [
      "keeps the data, headers, key, error, cause and attempts of a task that kept throwing",
      "ends the retries at a PermanentError",
      "makes a dead letter of a task that is nacked on its last attempt",
      "lists dead letters oldest first, whole or by page",
      "replays one dead letter with fresh attempts, and then the rest",
      "comes to the end of replaying all while the tasks keep dying",
      "deletes one dead letter or purges all, and leaves waiting tasks alone",
      "loses neither of two dead tasks that were pushed under one id",
      "drops dead letters only where `retention.deadLetters` says so"
    ]
  },
  {
    "title": "ids, priorities and length",
    "alone": false,
    "tracked": false,
    "cases": [
      "runs an id once however often it is pushed, and tells each caller",
      "knows the id of a task that is delayed, has a key, or is in the same batch",
      "never takes a retry, a snooze or a replay for a duplicate",
      "forgets an id after `retention.ids`, which a process that leaves it out keeps",
      "hands out high before normal before low, and the oldest first within each",
      "wakes a worker that was idle before the queue had any priorities",
      "keeps a task's priority through a retry",
      "refuses a task at `maxLength`, counting every state but dead",
      "counts tasks that wait behind a key towards `maxLength`",
      "stores the first tasks of a batch that passes `maxLength`, whatever their keys",
      "takes exactly `maxLength` tasks when processes race, and drops none of them"
    ]
  },
  {
    "title": "delays",
    "alone": false,
    "tracked": false,
    "cases": [
      "runs a task no sooner than its `delay` or `runAt`, on its first attempt",
      "holds a task for a month or a year, and runs a shorter delay that came later",
      "counts a task as ready once it is due, though no worker runs",
      "runs a fresh task while thousands are delayed by an hour",
      "fires 100 delays, pushed longest first, after a broker restart and none early",
      "takes a delay that is negative as now, and a Date as that time"
    ]
  },
  {
    "title": "keys",
    "alone": false,
    "tracked": false,
    "cases": [
      "runs the tasks of a key one at a time and in order, across processes and retries",
      "keeps the order of pushes that are under way together",
      "runs other keys past one that is slow and one that is failing",
      "holds a key through a nack and a snooze, and frees it at a dead letter",
      "keeps the order of a key over a delay and over priorities",
      "keeps the order of each key when its worker is killed",
      "goes on with a key after one of its waiting tasks is cancelled",
      "strands no task that is pushed just as the last one of its key ends"
    ]
  },
  {
    "title": "rate limits and pauses",
    "alone": false,
    "tracked": false,
    "cases": [
      "holds a rate limit across processes, and spends no attempt on the wait",
      "counts the tasks that workers have taken, and none that only wait",
      "counts retries against a rate limit",
      "lets idle workers use up none of a rate limit, and a new process none afresh",
      "starts no task in any process while a queue is paused, and lets running ones end",
      "starts no task that is pushed right after a pause, on a worker that is idle",
      "stays paused after the process that paused it has gone, and pauses no other queue"
    ]
  },
  {
    "title": "batches",
    "alone": false,
    "tracked": false,
    "cases": [
      "hands over a batch as soon as it is full, in order",
      "hands over a short batch after `wait`, and keeps its leases until then",
      "retries only the items of a batch that are failed",
      "fails what is not yet settled when a batch handler throws",
      "gives each task of a batch its own output",
      "puts no two tasks of one key in a batch",
      "loses nothing from a batch that is still filling when its worker closes"
    ]
  },
  {
    "title": "results, progress and cancelling",
    "alone": false,
    "tracked": false,
    "cases": [
      "gives each caller the output of its own task, after any retries",
      "gives the result of a task that ended before anyone waited, to any process",
      "gives a second call of an id the result of the first",
      "gives a call the new result when its id is used again after `retention.ids`",
      "gives the final error as a RemoteError, and the output once it is replayed",
      "stops waiting for a result after `wait` or at a signal, and leaves the task",
      "forgets a result after `retention.results`",
      "passes progress to a waiting caller, and to a process that asks",
      "never starts a task that was cancelled while it waited, and tells its caller",
      "never starts a cancelled task on a worker that was already running",
      "aborts a running task that another process cancels, and does not retry it",
      "keeps the output of a task that is cancelled after it ended"
    ]
  },
  {
    "title": "schedules",
    "alone": false,
    "tracked": false,
    "cases": [
      "pushes a task at each interval, none early, until the schedule is removed",
      "lists schedules with their next tick, in their time zone",
      "keeps the next tick when a schedule is set again unchanged",
      "follows only the new rule once a schedule is changed",
      "serves the ticks of a schedule to a process that only pulls",
      "runs only the latest of the missed ticks by default",
      "runs every missed tick with `all`",
      "runs no missed tick with `skip`",
      "gives one task for each tick while five processes register it and restart"
    ]
  },
  {
    "title": "definitions",
    "alone": false,
    "tracked": false,
    "cases": [
      "refuses invalid data at a push, and stores none of a batch that has some",
      "sends an invalid task to the dead letters at once, with the field's path",
      "gives a pull the next valid task",
      "keeps the result of a task with an output schema, and checks it",
      "applies a schema's transform once, through a retry too",
      "takes any Standard Schema, an asynchronous one too, and keeps the order of pushes",
      "checks a defined message when it is sent and when it arrives",
      "checks a defined event when it is published and when it arrives",
      "gives each attempt what the schema first made of the data, through a lost lease too"
    ]
  },
  {
    "title": "topics",
    "alone": false,
    "tracked": false,
    "cases": [
      "keeps an event with its id, type, key, headers and time, and knows its id again",
      "gives every group every event once, and shares them among a group's members",
      "retries, buries and replays an event for the group that failed, and for no other",
      "gives a group only the types that it asks for",
      "handles the events of a key in order, across members and retries",
      "reaches another key behind a long run of events for one that is stuck",
      "gives the events of a killed member, and all later ones, to another",
      "keeps a topic apart from a queue and from messages of the same name"
    ]
  },
  {
    "title": "groups of a topic",
    "alone": false,
    "tracked": false,
    "cases": [
      "starts a new group from the beginning, from now or from a time",
      "goes on from where a group stopped, whatever `from` says",
      "gives each event once to members that create their group at the same moment",
      "shows a group's lag, with and without members",
      "replays a group from the start or from a time, and no other group",
      "skips a group's backlog when it is replayed from now",
      "pauses one group while the others go on",
      "deletes a group with its dead letters, stops its members, and lets it start anew",
      "deletes a topic with its events and groups",
      "keeps an event's `publishedAt` through replays of its dead letter"
    ]
  },
  {
    "title": "retention of a topic",
    "alone": false,
    "tracked": false,
    "cases": [
      "keeps acknowledged events by default",
      "keeps the newest `maxEvents`, a limit that other processes leave or lift",
      "keeps the newest events that fit in `maxBytes`",
      "removes events past `maxAge`",
      "lets a group go on past events that were removed before it saw them",
      "forgets the id of an event after `retention.ids`",
      "keeps an event until every group has acknowledged it, and no longer",
      "stops keeping events for a group that is deleted",
      "keeps a group's dead letter, data and all, after its event is removed",
      "drops a group's dead letters after its `retention.deadLetters`"
    ]
  },
  {
    "title": "a slow group of a topic with keys",
    "alone": false,
    "tracked": false,
    "cases": [
      "copies no more events ahead than it would without keys",
      "copies no more for one slow key, until an event with another key comes"
    ]
  },
  {
    "title": "payloads",
    "alone": false,
    "tracked": false,
    "cases": [
      "brings every kind of value back from a message",
      "brings any headers back from a message, and obeys none",
      "refuses what cannot come back from a message, with the field's path",
      "carries a message right up to the size limit, and refuses more",
      "brings every kind of value back from a task that is retried, dies and is replayed",
      "brings any headers back from a task that is retried, dies and is replayed, and obeys none",
      "refuses what cannot come back from a task that is retried, dies and is replayed, with the field's path",
      "carries a task that is retried, dies and is replayed right up to the size limit, and refuses more",
      "brings every kind of value back from a delayed task with a key",
      "brings any headers back from a delayed task with a key, and obeys none",
      "refuses what cannot come back from a delayed task with a key, with the field's path",
      "carries a delayed task with a key right up to the size limit, and refuses more",
      "brings every kind of value back from an event",
      "brings any headers back from an event, and obeys none",
      "refuses what cannot come back from an event, with the field's path",
      "carries an event right up to the size limit, and refuses more",
      "brings every kind of value back from a reply and from a result",
      "is unaffected when a sender or a handler changes its bytes afterwards"
    ]
  },
  {
    "title": "objects: buckets",
    "alone": false,
    "tracked": false,
    "cases": [
      "creates, opens, lists and destroys buckets",
      "keeps buckets of any name apart, and those of another namespace too",
      "shares a bare bucket between namespaces",
      "counts live objects and their bytes",
      "keeps the settings that a later open leaves out, and changes the others",
      "applies each option, or refuses it by name and creates nothing",
      "refuses an object over the largest size, from any process, and keeps none of it",
      "removes an object after the bucket's TTL",
      "lets a sealed bucket be read and destroyed, but never changed"
    ]
  },
  {
    "title": "objects: put and get",
    "alone": false,
    "tracked": false,
    "cases": [
      "gives back objects of 0 bytes, 1 byte, and one chunk plus or minus a byte",
      "takes bytes, text, a Blob, either kind of stream, and an async iterable",
      "copies a file in and out",
      "keeps a description, content type, headers, metadata and chunk size",
      "keeps names in any script distinct",
      "tells of an object that does not exist",
      "compresses with gzip, and limits a get by the size before that",
      "reads any range, also of interleaved and of compressed objects",
      "reads a long range from the middle of a large object"
    ]
  },
  {
    "title": "objects: streaming",
    "alone": false,
    "tracked": false,
    "cases": [
      "fetches only a little ahead of a slow sink, and stops at a cancel",
      "cancels a read of any size, before its first byte or after it",
      "waits for a sink that pauses for longer than the bus's timeout",
      "fetches only the chunks that hold a range",
      "has several chunks in flight, and holds the source back for their acks",
      "reports progress both ways, up to the whole size",
      "ends a put at its signal or deadline, and closes a source that hangs",
      "ends a get at its signal, and shows no file before it is whole",
      "goes on with a get after a reconnect",
      "fails open transfers when the bus closes"
    ]
  },
  {
    "title": "objects: changes",
    "alone": false,
    "tracked": false,
    "cases": [
      "updates the fields that are given, and renames, without rewriting a chunk",
      "renames neither onto a name that is taken nor from one that is free",
      "keeps the bytes of both names when a rename is cut off",
      "lets one of several racing writers put if absent, also after a deletion",
      "changes an object only while it is at the given revision",
      "checks a put's condition again when its last chunk is in"
    ]
  },
  {
    "title": "objects: lists and watches",
    "alone": false,
    "tracked": false,
    "cases": [
      "lists by prefix, in order of name, in pages",
      "watches puts, updates, renames and deletions under a prefix",
      "watches from the objects that exist, or from a revision",
      "resumes a watch after a reconnect, and neither misses nor repeats a change",
      "ends a watch at close, at its signal, with its bus, and with its bucket"
    ]
  },
  {
    "title": "objects: links",
    "alone": false,
    "tracked": false,
    "cases": [
      "follows a link to whatever its target holds now, and deletes only the link",
      "links to an object of another bucket, and to a whole bucket",
      "reports a dangling link and a circular one",
      "refuses a link to nothing, to a link, or in place of an object"
    ]
  },
  {
    "title": "objects: integrity",
    "alone": false,
    "tracked": false,
    "cases": [
      "rejects a put into a full bucket, and keeps the old object",
      "rejects a put of any size once nothing fits, and still deletes",
      "rejects a put when the broker refuses just one of its chunks",
      "rejects a get when a chunk is missing",
      "rejects a get when one bit is altered, before it has given all the bytes",
      "rejects a get whose description does not match its chunks",
      "decompresses no more than an object's stated size",
      "lets a description that cannot be read hide no other object, and cost none its chunks",
      "shows an object only once it is whole",
      "rejects a put whose bucket was destroyed and created again meanwhile",
      "gives a reader only old bytes and then a clear error when its object is replaced"
    ]
  },
  {
    "title": "objects: garbage",
    "alone": false,
    "tracked": false,
    "cases": [
      "keeps only the last bytes of an object that is overwritten",
      "leaves the old object, and nothing else, when an overwrite fails or is aborted",
      "keeps one whole object, and nothing else, of racing writers",
      "collects what a killed writer left, and keeps the old object",
      "never collects an upload whose source is silent for several leases",
      "commits no upload that was collected while its writer was cut off",
      "keeps the chunks of a put whose last write was stored but not answered",
      "collects another client's chunks, and records of deletions, only after the grace"
    ]
  },
  {
    "title": "objects: offload",
    "alone": false,
    "tracked": false,
    "cases": [
      "brings an oversize value back from a message",
      "offloads a message that only its headers push over the limit",
      "offloads a message of any size past the threshold",
      "brings an oversize value back from a task that is retried, dies and is replayed",
      "offloads a task that is retried, dies and is replayed that only its headers push over the limit",
      "offloads a task that is retried, dies and is replayed of any size past the threshold",
      "brings an oversize value back from a delayed task with a key",
      "offloads a delayed task with a key that only its headers push over the limit",
      "offloads a delayed task with a key of any size past the threshold",
      "brings an oversize value back from an event",
      "offloads an event that only its headers push over the limit",
      "offloads an event of any size past the threshold",
      "carries an oversize request and reply, and an oversize task and result",
      "offloads only past the threshold, into buckets that are not listed",
      "gives a message to every subscriber, in any namespace, and in its turn",
      "neither sends, loads nor decompresses more than maxSize",
      "tells a receiver without the option what it lacks",
      "stores and loads payloads while its bus drains"
    ]
  },
  {
    "title": "objects: lifetimes of payloads",
    "alone": false,
    "tracked": false,
    "cases": [
      "keeps a task's object through retries, its dead letter and a replay, and no longer",
      "removes the objects of purged dead letters, cancelled tasks and deleted queues",
      "keeps no object for a duplicate, or for a push that a full queue refuses",
      "keeps an event's object until it has left the topic and every group",
      "lets the objects of messages, results and dead letters expire with no process left",
      "removes the object of a result that is kept for good once the result goes",
      "buries an abandoned task whose object the next worker may not load"
    ]
  },
  {
    "title": "saga steps",
    "alone": false,
    "tracked": false,
    "cases": [
      "runs steps in order, and gives the output to any process",
      "makes one run of 50 concurrent starts of an id, and of one more after its end",
      "keeps a run that no worker has yet",
      "retries a step under one key, after its backoff",
      "gives each step of each run a key of its own",
      "gives back the same values and errors on a replay as at first",
      "checks the input at the start, and parses it once",
      "keeps any text apart as an id",
      "says that there is no such run"
    ]
  },
  {
    "title": "saga undos",
    "alone": false,
    "tracked": false,
    "cases": [
      "undoes newest first, and spares a step that had no effect",
      "undoes a step whose attempts are used up, or that refused only after a failure",
      "undoes a step that took effect and timed out, and then the earlier one",
      "undoes a step that took effect and was cancelled from another process",
      "undoes a run that passes its deadline, running or waiting",
      "runs nothing of a run that is cancelled before a worker has it",
      "does not cancel a run that has completed",
      "gives an undo its own attempts, is then stuck with both errors, and can be resumed",
      "undoes a step that may have taken effect as soon as its error is caught",
      "lets parallel steps end before undoing, and gives up on one that never does",
      "undoes the loser of a race that was still running when the function returned",
      "only goes forward past the point of no return"
    ]
  },
  {
    "title": "saga waits and events",
    "alone": false,
    "tracked": false,
    "cases": [
      "holds no slot while runs wait, and hides that from catch and finally",
      "wakes on another worker, no sooner than it should, and repeats no step",
      "keeps early events in order, counts an id once, and parses each once",
      "ends the same whichever order a topic's events come in, the start last too",
      "reports an event whose run never starts, and forgets it",
      "reports an event that its run never waited for",
      "refuses an invalid event, or passes over one that was sent unchecked",
      "lets exactly one of an event and its timeout win, on a replay too",
      "decides by when an event was sent, not by when a worker came back",
      "hears an event while a step runs, and keeps the race's winner"
    ]
  },
  {
    "title": "remote steps and child sagas",
    "alone": false,
    "tracked": false,
    "cases": [
      "waits for a task on another pool, and undoes it with a task",
      "undoes a failed task unless it had no effect, and makes no dead letter",
      "cancels a running task, and undoes it once it has ended",
      "never starts a task that timed out while it had no worker",
      "is stuck when an undo's task fails, and sends it again when resumed",
      "sends a task again past the point of no return",
      "publishes once, under the step's key",
      "undoes completed and running children with their parent",
      "hears of a child's failure once the child is undone"
    ]
  },
  {
    "title": "saga upgrades, lists and retention",
    "alone": false,
    "tracked": false,
    "cases": [
      "keeps a run on its version, and leaves it for a worker that has that",
      "is stuck at the step that a deploy inserted, renamed or removed, until the code is back",
      "matches steps by name, and follows a change that lies ahead",
      "lists runs by status, in pages",
      "lists the newest runs first, in pages, past a stretch of other runs",
      "shows a run's input, the events that it awaits, and when each attempt failed",
      "shows a small state",
      "offloads large values, and removes them with the run",
      "refuses large values without offload, and names the option"
    ]
  },
  {
    "title": "saga takeovers",
    "alone": false,
    "tracked": false,
    "cases": [
      "ends each of 200 runs completed or wholly undone, while workers are killed",
      "runs only the step that a crash cut off again",
      "undoes the step that a crash cut off, if the run is cancelled meanwhile",
      "hands a run back at the end of a closing worker's grace, and remembers its step",
      "takes nothing from a worker that has lost its lease"
    ]
  },
  {
    "title": "sagas opened by name",
    "alone": false,
    "tracked": false,
    "cases": [
      "signals, cancels and resumes runs on their own version",
      "starts runs with the version and deadline of the latest worker, after a rollback too",
      "has the worker parse the input, and runs no step on one that is invalid",
      "refuses to start, signal or work on a saga that no worker has served"
    ]
  },
  {
    "title": "bugs in sagas",
    "alone": false,
    "tracked": false,
    "cases": [
      "parks a run on a bug or a misuse, reports it, and undoes it only if cancelled",
      "finishes a parked run after a fix and a resume, and repeats no step",
      "undoes for a TypeError that the function throws on purpose, or that a step raises",
      "goes on, with the same time on a replay, if the function catches a refusal",
      "never undoes for a result that cannot be journaled, even if the function would catch it",
      "is stuck on the bug itself if that comes before journaled steps, and says what a cancel waits for",
      "cancels a run whose code has changed only past its last undo",
      "tells whoever cancels a run that is stuck at an undo that it waits for a resume",
      "stays parked on a refusal that a `finally` has acted on, until it is cancelled",
      "runs a task again after a resume only if its output still does not fit",
      "undoes a parked run at its deadline",
      "lets `onError` undo for a bug, and park for steps that `resume` then tries again"
    ]
  },
  {
    "title": "what a saga does not await",
    "alone": false,
    "tracked": false,
    "cases": [
      "fails the run, and no process, if a helper fails before it is awaited",
      "names the steps of a forgotten await and of forEach, and not a race's losers",
      "reports a failed step that was never awaited, and not one that was awaited late"
    ]
  },
  {
    "title": "a saga's values and times",
    "alone": false,
    "tracked": false,
    "cases": [
      "keeps what a schema made of an input, event or output, however the run started",
      "asks a schema again for a value that cannot be journaled",
      "sleeps until a Date, and not at all for a time that has passed",
      "times out at once for a timeout or deadline that has passed, and still undoes",
      "lets a wait stand that is in the journal as \"1M\""
    ]
  },
  {
    "title": "sagas through deploys and late takeovers",
    "alone": false,
    "tracked": false,
    "cases": [
      "keeps the events of a new type although an old worker restarts",
      "takes no more events of a type that has been retired",
      "runs one of two copies of a remote step that was sent again after the window for ids",
      "does not run a remote step again that is still running at a late takeover"
    ]
  },
  {
    "title": "names",
    "alone": false,
    "tracked": false,
    "cases": [
      "keeps ids of any text distinct, as duplicates, results and dead letters",
      "keeps keys of any text distinct",
      "keeps queues with names of any text distinct",
      "keeps namespaces of any text distinct",
      "keeps groups and event types of any text distinct",
      "keeps schedules with names of any text distinct",
      "keeps subscriber groups with names of any text distinct",
      "refuses a subject that the broker would read as something else"
    ]
  },
  {
    "title": "finding what exists",
    "alone": false,
    "tracked": false,
    "cases": [
      "lists queues, topics and sagas by their exact names",
      "lists each once, under its own kind and namespace",
      "forgets a long name with its queue or topic, and knows it again when that is back",
      "reports a long name that is not on record, and lists the others",
      "creates nothing by looking",
      "keeps an owner's settings when a tool acts with none"
    ]
  },
  {
    "title": "bad options",
    "alone": false,
    "tracked": false,
    "cases": [
      "refuses those of a bus and of its messages by name",
      "refuses those of a queue and of its workers by name",
      "refuses those of a push by name, and stores nothing",
      "refuses a bad delay for a held task, and leaves the task held",
      "refuses those of a schedule by name, and stores nothing",
      "refuses those of a topic and of its groups by name"
    ]
  },
  {
    "title": "closing",
    "alone": false,
    "tracked": false,
    "cases": [
      "acknowledges a short task, and hands an endless one back without spending an attempt",
      "spends no attempt on a handler that rejects because its grace is over",
      "closes an idle worker without waiting out its grace, and takes no more tasks",
      "runs each task once while workers keep closing under load",
      "hands back a pulled task when the bus closes",
      "lets handlers finish, reply and push while the bus drains",
      "sends what was published and pushed just before closing",
      "rejects waiting calls and later ones with ClosedError, and closes twice harmlessly",
      "gives up connecting at its signal, at its timeout, and when it is refused"
    ]
  },
  {
    "title": "ending a process",
    "alone": false,
    "tracked": false,
    "cases": [
      "exits by itself after closing with requests, delays and handlers pending",
      "closes, and exits by itself, when the broker is dead",
      "closes a busy bus while it reconnects",
      "closes a busy bus while the broker is silent"
    ]
  },
  {
    "title": "outages",
    "alone": false,
    "tracked": false,
    "cases": [
      "delivers every push that resolved when the connection is cut during 1,000",
      "is not connected during a long outage, and then resumes every kind of work",
      "ends each call with a typed error while the connection is down",
      "ends each call with a typed error while the broker is silent",
      "carries out, in order, the calls that a short outage held up",
      "keeps a running task through a cut that is shorter than its lease",
      "loses no task and keeps each key's order while a worker's connection flaps"
    ]
  },
  {
    "title": "a flood of calls during an outage",
    "alone": true,
    "tracked": false,
    "cases": [
      "is refused past a bound, and is not kept in memory",
      "is refused past a count and past a size while the link only stalls"
    ]
  },
  {
    "title": "restarts and losses",
    "alone": false,
    "tracked": false,
    "cases": [
      "keeps all that was stored through a restart of the broker",
      "reports a broker that comes back empty, and its worker goes on",
      "reports a broker that comes back empty, and its topic's group goes on",
      "gives a lease from before a wipe no hold on a new task",
      "loses no task of a queue that its worker creates again while it is being deleted",
      "reports a queue that is deleted under its worker, which goes on"
    ]
  }
];

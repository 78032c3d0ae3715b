/** The scripts of the TrackedQueues port. queue-lua.ts says how a queue is stored. */
import { ALWAYS, Script } from "../client/script.js";
import { keysOf } from "../durable-lua.js";
import { EXPIRE_LEASES, LOAD, PUT, UNTRACK } from "./queue-lua.js";

const OPEN = `${ALWAYS}${keysOf("queue")}${LOAD}`;

/** An item that has come due counts as ready, though no script may have moved it yet. */
const STATE = `${OPEN}${PUT}${UNTRACK}${EXPIRE_LEASES}
local function hasLapsed(item)
  local score = lapsedScore(item.rank, item.entry)
  return call('ZCOUNT', lapsed, score, score) > 0
end

local function stateOf(reference, item)
  if call('ZSCORE', blocked, item.key .. ' ' .. reference) then return 'blocked' end
  if item.entry == 0 then return item.due > now and 'delayed' or 'ready' end
  local cursor = (state[3 + item.rank] or '0'):match('%d+') + 0
  return (item.entry > cursor or hasLapsed(item)) and 'ready' or 'active'
end
`;

/** Takes a name, a reference and a version. Returns 0 unless that item is waiting and unchanged. */
const CHANGE = `${STATE}
local reference = ARGV[3]
local item = itemAt(reference)
if not item or item.name ~= ARGV[2] or item.version ~= ARGV[4] + 0 then return 0 end
local current = stateOf(reference, item)
if current == 'active' then return 0 end

-- Takes a ready or delayed item out of its stream or of \`delayed\`.
local function unschedule()
  if item.entry == 0 then return call('ZREM', delayed, reference .. item.rank) end
  local score = lapsedScore(item.rank, item.entry)
  call('XDEL', streams[item.rank], string.format('%d', item.entry))
  if call('ZREMRANGEBYSCORE', lapsed, score, score) == 0 then call('HINCRBY', meta, 'removed', 1) end
end
`;

export const isTracked = new Script(`${OPEN}return tracked and 1 or 0`);

/** Takes a name. Returns the reference, version, state and body of each item in turn. */
export const get = new Script(`${STATE}
local reply = {}
for reference in referencesOf(ARGV[2]) do
  local item = itemAt(reference)
  if item then
    local body = call('HGET', bodies, reference) or ''
    reply[#reply + 1] = { reference + 0, item.version, stateOf(reference, item), body }
  end
end
return reply`);

/** Also takes a body, and a due time or "". */
export const replace = new Script(`${CHANGE}
call('HSET', bodies, reference, ARGV[5])
item.version = item.version + 1
if ARGV[6] ~= '' then
  item.due = ARGV[6] + 0
  if current ~= 'blocked' then
    unschedule()
    item.entry = schedule(reference, item.rank, item.due)
  end
end
saveItem(reference, item)
commit()
return 1`);

export const remove = new Script(`${CHANGE}
if current == 'blocked' then call('ZREM', blocked, item.key .. ' ' .. reference)
else
  unschedule()
  if item.key ~= '' then unblockNext({ item.key }) end
end
removeName(item.name, reference)
call('HDEL', bodies, reference)
call('HDEL', items, reference)
commit()
return 1`);

/**
 * Takes a state, a cursor or "", and a limit. Returns a cursor and a body for each item, or nil if it
 * must be run again. A cursor is a member of `blocked`, or a due time and a member of `delayed`.
 */
export const list = new Script(`${OPEN}${PUT}
if not tracked then return {} end
local caughtUp = promote()
commit()
if not caughtUp then return false end
local after, most, reply, bytes = ARGV[3], ARGV[4] + 0, {}, 0

local function add(cursor, reference)
  if bytes >= PAGE_BYTES then return end
  local body = call('HGET', bodies, reference) or ''
  reply[#reply + 1], bytes = { cursor, body }, bytes + #body
end

-- Many items may share one due time, so the cursor's rank among them is found by halving.
local function rankAfter(due, member)
  local from, to = call('ZCOUNT', delayed, '-inf', '(' .. due), call('ZCOUNT', delayed, '-inf', due)
  while from < to do
    local middle = math.floor((from + to) / 2)
    if call('ZRANGE', delayed, middle, middle)[1] <= member then from = middle + 1 else to = middle end
  end
  return from
end

if ARGV[2] == 'blocked' then
  local from = after == '' and '-' or '(' .. after
  for _, member in ipairs(call('ZRANGE', blocked, from, '+', 'BYLEX', 'LIMIT', '0', most)) do
    add(member, member:sub(-15))
  end
else
  local from = after == '' and 0 or rankAfter(after:match('(%d+) (%d+)'))
  local found = call('ZRANGE', delayed, from, from + most - 1, 'WITHSCORES')
  for at = 1, #found, 2 do add(found[at + 1] .. ' ' .. found[at], found[at]:sub(1, -2)) end
end
return reply`);

/** Takes keys. Returns 1 or 0 for each. */
export const hasKeys = new Script(`${OPEN}
local reply = {}
for at = 2, #ARGV do reply[at - 1] = call('HEXISTS', keys, ARGV[at]) end
return reply`);

/**
 * The Lua that a queue's scripts share. A queue is a stream for each priority, with a cursor at the
 * last entry that was ever leased:
 *
 *   blocked ──▶ delayed ── comes due ──▶ past the cursor ── lease ──▶ leases ── settle ──▶ deleted
 *                                                                      │  ▲
 *                                                              runs out ▼  │ lease
 *                                                                      lapsed
 *
 * An item stays in its stream until it is settled. No consumer is ever named, so none can be left
 * behind. Time moves items only when a script looks. Each change of state is one script, so a client
 * that crashes leaves nothing half done.
 *
 * A small plain item is in its stream's entry. Any other has a reference, which is its field in
 * `bodies`. A tracked item, one with a key or name, keeps its reference for good, and has a record
 * under it in `items`.
 */
import { load } from "../durable-lua.js";

/** `sleepUntil` is when those who wait will look again without being woken, and 0 if nobody waits. */
export const LOAD = `${load("queue", "sequence", "dedupeWindow", "sleepUntil", "high", "normal", "low")}
local sequence, window, sleepUntil = state[1] + 0, state[2] + 0, state[3] + 0
local streams, tracked = { high, normal, low }, format == '2'
local function length() return call('XLEN', high) + call('XLEN', normal) + call('XLEN', low) end
`;

/**
 * A lease's token is `<rank><entry id> <reference> <deliveries> <nonce>`. The nonce is the caller's
 * and random, so that no token comes twice, even if a failover takes the sequence back.
 */
export const TOKEN = `'^(%d)(%S+) (%d*) (%d+)'`;

/**
 * A record in `items` is `<rank> <due> <entry> <version> <key> <name>`. `entry` is its id in its
 * stream, or 0 while it is in none. Only an item with a name is looked up, so only its `entry` is kept
 * up to date.
 */
const ITEMS = `
local function readItem(text)
  if not text then return nil end
  local rank, due, entry, version, key, name = text:match('^(%d) (%d+) (%d+) (%d+) (%S*) (%S*)$')
  return { rank = rank + 0, due = due + 0, entry = entry + 0, version = version + 0, key = key, name = name }
end

local function itemAt(reference) return readItem(call('HGET', items, reference)) end

local ITEM = '%d %d %d %d %s %s'
local function saveItem(reference, item)
  call('HSET', items, reference, ITEM:format(item.rank, item.due, item.entry, item.version, item.key, item.name))
end

local function noteEntry(reference, item, entry)
  if not item or item.name == '' then return end
  item.entry = entry
  saveItem(reference, item)
end
`;

/**
 * Adding items. A stream's entry holds a body under `b`, or a reference under `r`. A script that
 * uses any of this must end with `commit`, which also wakes those who wait.
 */
export const PUT = `${ITEMS}
local firstSequence, soonest = sequence, math.huge

local function enter(rank, field, value)
  sequence = sequence + 1
  call('XADD', streams[rank], string.format('%d', sequence), field, value)
  soonest = 0
  return sequence
end

local function newReference()
  sequence = sequence + 1
  return string.format('%015d', sequence)
end

-- Makes it ready or delayed. Returns its entry, or 0.
local function schedule(reference, rank, due)
  if due <= now then return enter(rank, 'r', reference) end
  call('ZADD', delayed, due, reference .. rank)
  soonest = math.min(soonest, due)
  return 0
end

local function put(rank, due, body)
  if due <= now and #body <= INLINE then return enter(rank, 'b', body) end
  local reference = newReference()
  call('HSET', bodies, reference, body)
  schedule(reference, rank, due)
end

-- Moves what has come due into the streams. Returns true if that was all.
local function promote()
  local due = call('ZRANGE', delayed, '-inf', now, 'BYSCORE', 'LIMIT', '0', MOST)
  if not due[1] then return true end
  local references = {}
  for index, member in ipairs(due) do references[index] = member:sub(1, -2) end
  local records = tracked and call('HMGET', items, unpack(references)) or {}
  for index, reference in ipairs(references) do
    local entry = enter(due[index]:sub(-1) + 0, 'r', reference)
    noteEntry(reference, readItem(records[index]), entry)
  end
  call('ZREMRANGEBYRANK', delayed, 0, #due - 1)
  return #due < MOST
end

local function commit()
  if sequence ~= firstSequence then call('HSET', meta, 'sequence', string.format('%d', sequence)) end
  if soonest < sleepUntil then
    call('HSET', meta, 'sleepUntil', '0')
    call('PUBLISH', channel, '')
  end
end
`;

/**
 * Adding tracked items. `keys` has each key that has an item, `blocked` is sorted by
 * `<key> <reference>`, and `names` has the references of each name, one after the other. A command
 * costs more than its work, so the writes are gathered until `saveTracked`.
 */
export const PUT_TRACKED = `
local newBodies, newItems, newBlocked = {}, {}, {}
local function addPair(list, first, second) list[#list + 1], list[#list + 2] = first, second end

local function putTracked(rank, due, body, key, name)
  local reference, entry = newReference(), 0
  if key ~= '' and call('HSETNX', keys, key, '') == 0 then addPair(newBlocked, '0', key .. ' ' .. reference)
  else entry = schedule(reference, rank, due) end
  addPair(newBodies, reference, body)
  addPair(newItems, reference, ITEM:format(rank, due, entry, 0, key, name))
  if name ~= '' and call('HSETNX', names, name, reference) == 0 then
    call('HSET', names, name, call('HGET', names, name) .. reference)
  end
end

local function saveTracked()
  if not newItems[1] then return end
  call('HSET', bodies, unpack(newBodies))
  call('HSET', items, unpack(newItems))
  if newBlocked[1] then call('ZADD', blocked, unpack(newBlocked)) end
end
`;

/** What follows when a tracked item has gone. */
export const UNTRACK = `
local function referencesOf(name)
  return (call('HGET', names, name) or ''):gmatch(string.rep('%d', 15))
end

local function removeName(name, removed)
  local kept = ''
  for reference in referencesOf(name) do
    if reference ~= removed then kept = kept .. reference end
  end
  if kept == '' then call('HDEL', names, name) else call('HSET', names, name, kept) end
end

-- Takes the keys whose first items have gone.
local function unblockNext(finished)
  local members, references = {}, {}
  for _, key in ipairs(finished) do
    local member = call('ZRANGE', blocked, '(' .. key .. ' ', '(' .. key .. '!', 'BYLEX', 'LIMIT', '0', '1')[1]
    if not member then call('HDEL', keys, key)
    else members[#members + 1], references[#references + 1] = member, member:sub(-15) end
  end
  if not members[1] then return end
  call('ZREM', blocked, unpack(members))
  for index, text in ipairs(call('HMGET', items, unpack(references))) do
    -- A record is missing only if Redis has evicted it.
    local rank, due = (text or '2 0'):match('^(%d) (%d+)')
    local entry = schedule(references[index], rank + 0, due + 0)
    local hasName = text and text:sub(-1) ~= ' '
    if hasName then noteEntry(references[index], readItem(text), entry) end
  end
end
`;

/** `lapsed` is sorted by rank and then by entry, which is the order in which its items go out again. */
export const EXPIRE_LEASES = `
local function lapsedScore(rank, entry) return string.format('%d', rank * 2^48 + entry) end

local ended = call('ZRANGE', leases, '-inf', now, 'BYSCORE', 'LIMIT', '0', MOST)
for _, token in ipairs(ended) do
  call('ZADD', lapsed, lapsedScore(token:sub(1, 1), token:match('%d+', 2)), token)
end
if ended[1] then call('ZREMRANGEBYRANK', leases, 0, #ended - 1) end
`;

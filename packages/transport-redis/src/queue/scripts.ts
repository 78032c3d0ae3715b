/** The scripts of the Queues port. queue-lua.ts says how a queue is stored. */
import { DEFAULT_DEDUPE_WINDOW } from "@longship/bus-core/transport";
import { ALWAYS, Script } from "../client/script.js";
import { create, IDS, keysOf, PROBE_MEMORY } from "../durable-lua.js";
import { EXPIRE_LEASES, LOAD, PUT, PUT_TRACKED, TOKEN, UNTRACK } from "./queue-lua.js";

const KEYS = keysOf("queue");

/** The flags of an appended item. A tracked one has its key and name after its body. */
export const [NEW_WORK, TRACKED] = [1, 2];

/** Takes the dedupe window, or "" to keep it, and the version for a new queue. */
export const define = new Script(`${ALWAYS}${KEYS}
${create("ARGV[3]", `'sequence', 0, 'dedupeWindow', ${DEFAULT_DEDUPE_WINDOW}, 'sleepUntil', 0`)}
${LOAD}${IDS}
if ARGV[2] ~= '' then
  window = ARGV[2] + 0
  call('HSET', meta, 'dedupeWindow', ARGV[2])
  keepIds()
end
return untilIdExpires() or -1`);

/** Takes a limit or -1, items, and whether any is tracked. Returns a code for each, `outOfMemory`, and the next sweep. */
export const append = new Script(`${KEYS}${LOAD}${PROBE_MEMORY}${PUT}${PUT_TRACKED}${IDS}
if ARGV[4] == '1' and not tracked then return redis.error_reply('MISSING tracked queue') end
local limit, packed = ARGV[2] + 0, ARGV[3]
local room = limit < 0 and math.huge or limit - length() - call('ZCARD', delayed) - call('ZCARD', blocked)
local codes, newIds, at = {}, 0, 1
promote()
while at <= #packed do
  local flags, id, rank, due, body, key, name
  flags, id, rank, due, body, at = struct.unpack('>BI4c0BdI4c0', packed, at)
  if flags >= ${TRACKED} then key, name, at = struct.unpack('>I4c0I4c0', packed, at) end
  local code = 's'
  if id ~= '' and isKnown(id) then code = 'd'
  elseif room <= 0 or (outOfMemory and flags % 2 == ${NEW_WORK}) then code = 'f'
  else
    room = room - 1
    if key then putTracked(rank, due, body, key, name) else put(rank, due, body) end
    if id ~= '' then
      newIds = newIds + 1
      call('ZADD', ids, now, id)
    end
  end
  codes[#codes + 1] = code
end
saveTracked()
commit()
if newIds > 0 then
  sweepIds(newIds * 2)
  keepIds()
end
return { table.concat(codes), outOfMemory and 1 or 0, newIds > 0 and window or -1 }`);

/**
 * Takes the most items, the duration, a nonce, and whether the caller will wait. Returns the tokens,
 * joined by commas, and then each body; or else the time until an item may be ready, or -1.
 */
export const lease = new Script(`${ALWAYS}${KEYS}${LOAD}${PUT}
local most, ends, nonce = ARGV[2] + 0, string.format('%d', now + ARGV[3] + 1), ARGV[4]
local reply, tokens, scored, bytes = { '' }, {}, {}, 0
local function hasRoom() return #tokens < most and bytes < PAGE_BYTES end

local function take(rank, entry, deliveries)
  local fields, reference = entry[2], ''
  local body = fields[2]
  if fields[1] == 'r' then reference, body = body, call('HGET', bodies, body) or '' end
  local token, count = rank .. entry[1] .. ' ' .. reference .. deliveries .. nonce, #tokens + 1
  tokens[count], reply[count + 1], bytes = token, body, bytes + #body
  scored[count * 2 - 1], scored[count * 2] = ends, token
end

promote()
${EXPIRE_LEASES}
commit()

local again, next = call('ZRANGE', lapsed, '0', most - 1), 1
for index, name in ipairs({ 'high', 'normal', 'low' }) do
  local rank, stream = tostring(index), streams[index]
  while again[next] and again[next]:sub(1, 1) == rank and hasRoom() do
    local _, id, _, deliveries = again[next]:match(${TOKEN})
    local entry = call('XRANGE', stream, id, id)[1]
    if entry then take(rank, entry, ' ' .. (deliveries + 1) .. ' ') end
    next = next + 1
  end
  if hasRoom() then
    local cursor = state[3 + index] or '0-0'
    local last = cursor
    for _, entry in ipairs(call('XRANGE', stream, '(' .. cursor, '+', 'COUNT', most - #tokens)) do
      if bytes >= PAGE_BYTES then break end
      take(rank, entry, ' 1 ')
      last = entry[1]
    end
    if last ~= cursor then call('HSET', meta, name, last) end
  end
end
if next > 1 then call('ZREMRANGEBYRANK', lapsed, 0, next - 2) end

if tokens[1] then
  call('ZADD', leases, unpack(scored))
  reply[1] = table.concat(tokens, ',')
  return reply
end
if next > 1 then return 0 end
local never = 2^52
local function first(key) return tonumber(call('ZRANGE', key, '0', '0', 'WITHSCORES')[2]) or never end
local ready = math.min(first(delayed), first(leases))
if ARGV[5] == '1' and ready > sleepUntil then call('HSET', meta, 'sleepUntil', ready) end
return ready == never and -1 or math.max(ready - now, 0)`);

/** Takes the duration and tokens. Returns a digit for each: 1 if it still held. */
export const renew = new Script(`${ALWAYS}${KEYS}${LOAD}${PUT}
local ends, digits = now + ARGV[2] + 1, {}
for token in ARGV[3]:gmatch('[^,]+') do
  local held = call('ZSCORE', leases, token)
  if held then
    call('ZADD', leases, ends, token)
    if ends < held + 0 then soonest = ends end
  end
  digits[#digits + 1] = held and '1' or '0'
end
commit()
return table.concat(digits)`);

/** Takes tokens, and the next items, each after the position of its token. Returns digits as above. */
export const settle = new Script(`${ALWAYS}${KEYS}${LOAD}${PUT}${UNTRACK}
local tokens, nexts, digits, seen = {}, {}, {}, {}
for token in ARGV[2]:gmatch('[^,]+') do tokens[#tokens + 1] = token end
local packed, at = ARGV[3], 1
while at <= #packed do
  local index, rank, due, body
  index, rank, due, body, at = struct.unpack('>dBdI4c0', packed, at)
  nexts[index] = { rank, due, body }
end

local function retry(reference, item, rank, due, body)
  call('HSET', bodies, reference, body)
  item.rank, item.due, item.version = rank, due, item.version + 1
  item.entry = schedule(reference, rank, due)
  saveItem(reference, item)
end

local entriesByRank, references = {}, {}
for index, held in ipairs(call('ZMSCORE', leases, unpack(tokens))) do
  local token, next = tokens[index], nexts[index]
  digits[index] = '0'
  if held and not seen[token] then
    digits[index], seen[token] = '1', true
    local rank, id, reference = token:match(${TOKEN})
    local entries = entriesByRank[rank] or {}
    entriesByRank[rank], entries[#entries + 1] = entries, id
    local item = next and tracked and reference ~= '' and itemAt(reference)
    if item then retry(reference, item, unpack(next))
    elseif next then put(unpack(next)) end
    if not item and reference ~= '' then references[#references + 1] = reference end
  end
end
call('ZREM', leases, unpack(tokens))
for rank, entries in pairs(entriesByRank) do call('XDEL', streams[rank + 0], unpack(entries)) end
if references[1] then call('HDEL', bodies, unpack(references)) end

if references[1] and tracked then
  local finished = {}
  for index, text in ipairs(call('HMGET', items, unpack(references))) do
    local key, name = (text or ''):match('^%d %d+ %d+ %d+ (%S*) (%S*)$')
    if name and name ~= '' then removeName(name, references[index]) end
    if key and key ~= '' then finished[#finished + 1] = key end
  end
  call('HDEL', items, unpack(references))
  unblockNext(finished)
end
commit()
return table.concat(digits)`);

export const count = new Script(`${ALWAYS}${KEYS}${LOAD}
local later = string.format('(%d', now)
local active, waiting = call('ZCOUNT', leases, later, '+inf'), call('ZCOUNT', delayed, later, '+inf')
local ready = math.max(length() + call('ZCARD', delayed) - active - waiting, 0)
return { ready, active, waiting, tracked and call('ZCARD', blocked) or nil }`);

/** What has entered the streams, less what waits there for its first lease or was removed before it. */
export const taken = new Script(`${ALWAYS}${KEYS}${LOAD}
local total = call('ZCARD', leases) + call('ZCARD', lapsed) - length() - (call('HGET', meta, 'removed') or 0)
for _, stream in ipairs(streams) do
  local info = call('EXISTS', stream) == 1 and call('XINFO', 'STREAM', stream) or {}
  for at = 1, #info, 2 do
    if info[at] == 'entries-added' then total = total + info[at + 1] end
  end
end
return total`);

/** Takes `after` and `limit`. Returns revisions and bodies in turn, or nil if it must be run again. */
export const peek = new Script(`${ALWAYS}${KEYS}${LOAD}${PUT}
local caughtUp = promote()
commit()
if not caughtUp then return false end
local found, reply, bytes = {}, {}, 0
for _, stream in ipairs(streams) do
  for _, entry in ipairs(call('XRANGE', stream, ARGV[2] + 1, '+', 'COUNT', ARGV[3])) do
    found[#found + 1] = { entry[1]:match('%d+') + 0, entry[2] }
  end
end
table.sort(found, function(a, b) return a[1] < b[1] end)
for index = 1, math.min(#found, ARGV[3] + 0) do
  local revision, fields = unpack(found[index])
  local body = fields[1] == 'b' and fields[2] or call('HGET', bodies, fields[2]) or ''
  reply[index * 2 - 1], reply[index * 2], bytes = revision, body, bytes + #body
  if bytes >= PAGE_BYTES then break end
end
return reply`);

export const sweep = new Script(`${ALWAYS}${KEYS}${LOAD}${IDS}
sweepIds(MOST * 10)
return untilIdExpires() or -1`);

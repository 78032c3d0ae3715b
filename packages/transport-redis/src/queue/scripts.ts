/**
 * A queue is a stream for each priority, with a cursor at the last item that was ever leased.
 *
 *   delayed ── comes due ──▶ past the cursor ── lease ──▶ leases ── settle ──▶ deleted
 *                                                          │  ▲
 *                                                  runs out ▼  │ lease
 *                                                          lapsed
 *
 * An item stays in its stream until it is settled. No consumer is ever named, so none can be left
 * behind. Time moves items only when a script looks.
 */
import { DEFAULT_DEDUPE_WINDOW } from "@longship/bus-core/transport";
import { ALWAYS, Script } from "../client/script.js";
import { create, IDS, keysOf, load, PROBE_MEMORY } from "../durable-lua.js";

const KEYS = keysOf("queue");

/** `sleepUntil` is when those who wait will look again unbidden, and 0 if nobody waits. */
const LOAD = `${load("sequence", "dedupeWindow", "sleepUntil", "high", "normal", "low")}
local sequence, window, sleepUntil = state[1] + 0, state[2] + 0, state[3] + 0
local lanes = { high, normal, low }
local function length() return call('XLEN', high) + call('XLEN', normal) + call('XLEN', low) end
`;

/** An entry holds its body under `b`, or under `r` the field of `bodies` that does. */
const PUT = `
local firstSequence, soonest = sequence, math.huge

local function enter(rank, field, value)
  sequence = sequence + 1
  call('XADD', lanes[rank], string.format('%d', sequence), field, value)
  soonest = 0
end

local function put(rank, due, body)
  if due <= now and #body <= INLINE then return enter(rank, 'b', body) end
  sequence = sequence + 1
  local reference = string.format('%015d', sequence)
  call('HSET', bodies, reference, body)
  if due <= now then return enter(rank, 'r', reference) end
  call('ZADD', delayed, due, reference .. rank)
  soonest = math.min(soonest, due)
end

local function promote()
  local due = call('ZRANGE', delayed, '-inf', now, 'BYSCORE', 'LIMIT', '0', MOST)
  for _, item in ipairs(due) do enter(item:sub(-1) + 0, 'r', item:sub(1, -2)) end
  if due[1] then call('ZREMRANGEBYRANK', delayed, 0, #due - 1) end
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
 * A lease's token is `<rank><entry id> <reference> <deliveries> <mark>`. The mark is the caller's
 * and random, so that no token comes twice, even if a failover takes the sequence back.
 */
const TOKEN = `'^(%d)(%S+) (%d*) (%d+)'`;

/** Takes the dedupe window, or "" to keep it. */
export const define = new Script(`${ALWAYS}${KEYS}
${create(`'sequence', 0, 'dedupeWindow', ${DEFAULT_DEDUPE_WINDOW}, 'sleepUntil', 0`)}
${LOAD}${IDS}
if ARGV[2] ~= '' then
  window = ARGV[2] + 0
  call('HSET', meta, 'dedupeWindow', ARGV[2])
  keepIds()
end
return untilIdExpires() or -1`);

/** Takes a limit or -1, and items. Gives a letter for each, `tight`, and the next sweep. */
export const append = new Script(`${KEYS}${LOAD}${PROBE_MEMORY}${PUT}${IDS}
local limit, packed = ARGV[2] + 0, ARGV[3]
local room = limit < 0 and math.huge or limit - length() - call('ZCARD', delayed)
local letters, named, at = {}, 0, 1
promote()
while at <= #packed do
  local newWork, id, rank, due, body
  newWork, id, rank, due, body, at = struct.unpack('>BI4c0BdI4c0', packed, at)
  local letter = 's'
  if id ~= '' and isKnown(id) then letter = 'd'
  elseif room <= 0 or (tight and newWork == 1) then letter = 'f'
  else
    room = room - 1
    put(rank, due, body)
    if id ~= '' then
      named = named + 1
      call('ZADD', ids, now, id)
    end
  end
  letters[#letters + 1] = letter
end
commit()
if named > 0 then
  sweepIds(named * 2)
  keepIds()
end
return { table.concat(letters), tight and 1 or 0, named > 0 and window or -1 }`);

/**
 * Takes the most items, the duration, a mark, and whether the caller will wait. Gives the tokens,
 * joined by commas, and then each body; or else the time until an item may be ready, or -1.
 */
export const lease = new Script(`${ALWAYS}${KEYS}${LOAD}${PUT}
local most, ends, mark = ARGV[2] + 0, string.format('%d', now + ARGV[3] + 1), ARGV[4]
local reply, tokens, scored, bytes = { '' }, {}, {}, 0
local function hasRoom() return #tokens < most and bytes < PAGE_BYTES end

local function take(rank, entry, deliveries)
  local fields, reference = entry[2], ''
  local body = fields[2]
  if fields[1] == 'r' then reference, body = body, call('HGET', bodies, body) or '' end
  local token, count = rank .. entry[1] .. ' ' .. reference .. deliveries .. mark, #tokens + 1
  tokens[count], reply[count + 1], bytes = token, body, bytes + #body
  scored[count * 2 - 1], scored[count * 2] = ends, token
end

promote()
local ended = call('ZRANGE', leases, '-inf', now, 'BYSCORE', 'LIMIT', '0', MOST)
for _, token in ipairs(ended) do
  call('ZADD', lapsed, token:sub(1, 1) * 2^48 + token:match('%d+', 2), token)
end
if ended[1] then call('ZREMRANGEBYRANK', leases, 0, #ended - 1) end
commit()

local again, next = call('ZRANGE', lapsed, '0', most - 1), 1
for index, name in ipairs({ 'high', 'normal', 'low' }) do
  local rank, lane = tostring(index), lanes[index]
  while again[next] and again[next]:sub(1, 1) == rank and hasRoom() do
    local _, id, _, deliveries = again[next]:match(${TOKEN})
    local entry = call('XRANGE', lane, id, id)[1]
    if entry then take(rank, entry, ' ' .. (deliveries + 1) .. ' ') end
    next = next + 1
  end
  if hasRoom() then
    local cursor = state[3 + index] or '0-0'
    local last = cursor
    for _, entry in ipairs(call('XRANGE', lane, '(' .. cursor, '+', 'COUNT', most - #tokens)) do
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

/** Takes the duration and tokens. Gives a digit for each: 1 if it still held. */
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

/** Takes tokens, and the next items, each after the position of its token. Gives digits as above. */
export const settle = new Script(`${ALWAYS}${KEYS}${LOAD}${PUT}
local tokens, digits, gone, seen = {}, {}, {}, {}
for token in ARGV[2]:gmatch('[^,]+') do tokens[#tokens + 1] = token end
for index, held in ipairs(call('ZMSCORE', leases, unpack(tokens))) do
  local token = tokens[index]
  digits[index] = '0'
  if held and not seen[token] then
    digits[index], seen[token] = '1', true
    local rank, id, reference = token:match(${TOKEN})
    local entries = gone[rank] or {}
    gone[rank], entries[#entries + 1] = entries, id
    if reference ~= '' then call('HDEL', bodies, reference) end
  end
end
call('ZREM', leases, unpack(tokens))
for rank, entries in pairs(gone) do call('XDEL', lanes[rank + 0], unpack(entries)) end

local packed, at = ARGV[3], 1
while at <= #packed do
  local index, rank, due, body
  index, rank, due, body, at = struct.unpack('>dBdI4c0', packed, at)
  if digits[index] == '1' then put(rank, due, body) end
end
commit()
return table.concat(digits)`);

export const count = new Script(`${ALWAYS}${KEYS}${LOAD}
local later = string.format('(%d', now)
local active, waiting = call('ZCOUNT', leases, later, '+inf'), call('ZCOUNT', delayed, later, '+inf')
return { math.max(length() + call('ZCARD', delayed) - active - waiting, 0), active, waiting }`);

/** What has entered the streams, less what still waits there for its first lease. */
export const taken = new Script(`${ALWAYS}${KEYS}${LOAD}
local total = call('ZCARD', leases) + call('ZCARD', lapsed) - length()
for _, lane in ipairs(lanes) do
  local info = call('EXISTS', lane) == 1 and call('XINFO', 'STREAM', lane) or {}
  for at = 1, #info, 2 do
    if info[at] == 'entries-added' then total = total + info[at + 1] end
  end
end
return total`);

/** Takes `after` and `limit`. Gives revisions and bodies in turn, or nil if it must be run again. */
export const peek = new Script(`${ALWAYS}${KEYS}${LOAD}${PUT}
local caughtUp = promote()
commit()
if not caughtUp then return false end
local found, reply, bytes = {}, {}, 0
for _, lane in ipairs(lanes) do
  for _, entry in ipairs(call('XRANGE', lane, ARGV[2] + 1, '+', 'COUNT', ARGV[3])) do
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

/**
 * The Lua by which a space finds, adds and removes entries.
 *
 * `log` is one stream of all entries, with ids of `<revision>-<time>`. `tails` has each key's
 * newest revisions, packed, so a short log costs one field however many keys there are. `index`
 * is sorted by `<selector> <revision>`, and has each entry under each prefix of its key, and under
 * the key itself once the tail has outgrown it. A key only ever loses its oldest entry.
 */
import { load } from "../durable-lua.js";

const FIELDS = ["revision", "bytes", "epoch", "watchedUntil", "dedupeWindow"];
const LIMITS = ["maxAge", "maxEntries", "maxBytes", "whenFull", "sealed"];

export const LOAD = `${load("space", ...FIELDS, ...LIMITS)}
local revision, bytes, epoch, watchedUntil = state[1] + 0, state[2] + 0, state[3], state[4] + 0
local function limit(value) return value and value ~= '0' and value + 0 or math.huge end
local maxAge, maxEntries, maxBytes = limit(state[6]), limit(state[7]), limit(state[8])
local window = math.min(state[5] + 0, maxAge)
local dropsOldest, sealed = state[9] == '"drop-oldest"', state[10] == 'true'
`;

/** Changes to tails and counters are gathered, so a script that makes any must end with `commit`. */
export const LOG = `
local WIDTH, SPILL = 6, 6 * 32
local knownTails, changedTails, changed = {}, {}, false
local function pack(number) return struct.pack('>I6', number) end
local function unpackAt(text, at) return (struct.unpack('>I6', text, at)) end

local function tailOf(key)
  knownTails[key] = knownTails[key] or call('HGET', tails, key) or ''
  return knownTails[key]
end

local function setTail(key, tail)
  knownTails[key], changedTails[key], changed = tail, tail, true
end

local function lastOf(key)
  local tail = tailOf(key)
  return tail == '' and 0 or unpackAt(tail, #tail - WIDTH + 1)
end

local function eachPrefix(key, number, visit)
  local packed = ' ' .. pack(number)
  for dot in key:gmatch('()%.') do visit(key:sub(1, dot) .. packed) end
end

local function toEntry(found)
  if not found then return nil end
  local number, time = found[1]:match('(%d+)-(%d+)')
  local fields = found[2]
  local body = fields[3] == 'b' and fields[4]
  return { id = found[1], field = number, revision = number + 0, time = time + 0,
    key = fields[2], body = body, size = body and #body or fields[4] + 0 }
end

local function entryAt(number)
  local id = string.format('%d', number)
  return toEntry(call('XRANGE', log, id, id, 'COUNT', '1')[1])
end

local function oldest()
  return toEntry(call('XRANGE', log, '-', '+', 'COUNT', '1')[1])
end

local function find(selector, after, most)
  local found = {}
  local isPrefix = selector:sub(-1) == '.'
  local tail = isPrefix and '' or tailOf(selector)
  if isPrefix or (#tail >= SPILL and after < unpackAt(tail, 1)) then
    local from, to = '(' .. selector .. ' ' .. pack(after), '(' .. selector .. '!'
    for at, member in ipairs(call('ZRANGE', index, from, to, 'BYLEX', 'LIMIT', '0', most)) do
      found[at] = unpackAt(member, #member - WIDTH + 1)
    end
  end
  for at = 1, #tail, WIDTH do
    local number = unpackAt(tail, at)
    if number > after and #found < most then found[#found + 1] = number end
  end
  return found
end

local function addToIndex(member) call('ZADD', index, '0', member) end
local function removeFromIndex(member) call('ZREM', index, member) end

local function add(key, body)
  revision, bytes = revision + 1, bytes + #key + #body
  local id = string.format('%d-%d', revision, now)
  if #body <= INLINE then call('XADD', log, id, 'k', key, 'b', body)
  else
    call('XADD', log, id, 'k', key, 'n', #body)
    call('HSET', bodies, revision, body)
  end
  eachPrefix(key, revision, addToIndex)
  local tail = tailOf(key) .. pack(revision)
  if #tail >= SPILL * 2 then
    for at = 1, SPILL, WIDTH do addToIndex(key .. ' ' .. tail:sub(at, at + WIDTH - 1)) end
    tail = tail:sub(SPILL + 1)
  end
  setTail(key, tail)
end

local function unlist(key, number)
  local tail = tailOf(key)
  if tail:sub(1, WIDTH) == pack(number) then setTail(key, tail:sub(WIDTH + 1))
  else removeFromIndex(key .. ' ' .. pack(number)) end
end

local function remove(entry)
  bytes, changed = bytes - #entry.key - entry.size, true
  call('XDEL', log, entry.id)
  if not entry.body then call('HDEL', bodies, entry.field) end
  eachPrefix(entry.key, entry.revision, removeFromIndex)
  unlist(entry.key, entry.revision)
end

-- Gives true if that was all. An entry is missing only if Redis has evicted the log.
local function removeThrough(selector, through)
  local found = find(selector, 0, MOST)
  for _, number in ipairs(found) do
    if number > through then return true end
    local entry = entryAt(number)
    if entry then remove(entry) else unlist(selector, number) end
  end
  return #found < MOST
end

local function isOver(entries, size)
  return bytes + size > maxBytes or (maxEntries < math.huge and call('XLEN', log) + entries > maxEntries)
end

-- Removes what is too old or too much. Gives true if that was all.
local function trim(most)
  if sealed then return true end
  for _ = 1, most do
    local over = dropsOldest and isOver(0, 0)
    local entry = (over or maxAge < math.huge) and oldest()
    if not entry or not (over or entry.time + maxAge <= now) then return true end
    remove(entry)
  end
  return false
end

local function commit()
  if not changed then return end
  for key, tail in pairs(changedTails) do
    if tail == '' then call('HDEL', tails, key) else call('HSET', tails, key, tail) end
  end
  call('HSET', meta, 'revision', string.format('%d', revision), 'bytes', string.format('%d', bytes))
end
`;

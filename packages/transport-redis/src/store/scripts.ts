/** The scripts of a space. One that returns nil had more expired entries than one run removes, and is run again. */
import { DEFAULT_DEDUPE_WINDOW } from "@longship/bus-core/transport";
import { ALWAYS, Script } from "../client/script.js";
import { LONGEST_SLEEP } from "../client/wake-ups.js";
import { create, IDS, keysOf, PROBE_MEMORY } from "../durable-lua.js";
import { LOAD, LOG } from "./log-lua.js";

const KEYS = keysOf("space");
const UNSEALED = `if sealed then return redis.error_reply('SEALED space') end`;

const TRIMMED = `
local trimmed = trim(MOST)
commit()
if not trimmed then return false end
`;

/** Adds an entry to a reply as `<revision>-<time> <size> <key>` and its body. */
const SHOW = `
local function show(reply, entry, withBody)
  local body = withBody and (entry.body or call('HGET', bodies, entry.field)) or ''
  reply[#reply + 1] = string.format('%s %d %s', entry.id, entry.size, entry.key)
  reply[#reply + 1] = body
  return #body
end
`;

const SWEEP = `${IDS}
sweepIds(MOST * 10)
local trimmed = trim(MOST)
commit()
if not trimmed then return 0 end
local first = not sealed and maxAge < math.huge and oldest()
local next = math.min(first and first.time + maxAge - now or math.huge, untilIdExpires() or math.huge)
`;

const NEW_SPACE = `'revision', 0, 'bytes', 0, 'epoch', ARGV[2], 'watchedUntil', 0,
  'dedupeWindow', ${DEFAULT_DEDUPE_WINDOW}, 'whenFull', '"refuse"'`;

/** Takes an epoch for a new space, and settings as names and JSON in turn. Gives the next sweep. */
export const define = new Script(`${ALWAYS}${KEYS}${create("1", NEW_SPACE)}
do
  ${LOAD}
  if ARGV[3] then call('HSET', meta, unpack(ARGV, 3)) end
end
${LOAD}${LOG}${SWEEP}
keepIds()
return next < math.huge and next or -1`);

export const sweep = new Script(`${ALWAYS}${KEYS}${LOAD}${LOG}${SWEEP}
return next < math.huge and next or -1`);

/** Gives the number of entries and of keys, and the fields of `meta`. */
export const describe = new Script(`${ALWAYS}${KEYS}${LOAD}${LOG}${TRIMMED}
return { call('XLEN', log), call('HLEN', tails), call('HGETALL', meta) }`);

export const [CONFLICT, DUPLICATE, FULL] = [-1, -2, -3];
export const [REPLACE, NEW_WORK] = [1, 2];

/**
 * Takes writes. Gives a revision or one of the codes above for each, `outOfMemory`, and the next sweep.
 * It is never run again, so with much to remove it may leave the space over a limit for a moment.
 */
export const append = new Script(`${KEYS}${LOAD}
${UNSEALED}${PROBE_MEMORY}${LOG}${IDS}
local packed, at = ARGV[2], 1
local results, added, named = {}, {}, 0
local trimmed = trim(MOST)

local function currentOf(key)
  local last = lastOf(key)
  local entry = not trimmed and last > 0 and entryAt(last)
  return entry and entry.time + maxAge <= now and 0 or last
end

local function write(flags, expect, id, key, body)
  local size = #key + #body
  if id ~= '' and isKnown(id) then return ${DUPLICATE} end
  if expect >= 0 and expect ~= currentOf(key) then return ${CONFLICT} end
  if outOfMemory and flags >= ${NEW_WORK} then return ${FULL} end
  if size > maxBytes or (not dropsOldest and isOver(1, size)) then return ${FULL} end
  if flags % 2 == ${REPLACE} then repeat until removeThrough(key, revision) end
  add(key, body)
  if id ~= '' then
    named = named + 1
    call('ZADD', ids, now, id)
  end
  if added[#added] ~= key then added[#added + 1] = key end
  return revision
end

while at <= #packed do
  local flags, expect, id, key, body
  flags, expect, id, key, body, at = struct.unpack('>BdI4c0I4c0I4c0', packed, at)
  results[#results + 1] = write(flags, expect, id, key, body)
end
if dropsOldest then trimmed = trim(MOST + #results) end
commit()
if named > 0 then
  sweepIds(named * 2)
  keepIds()
end
if added[1] and watchedUntil > now then call('PUBLISH', channel, ' ' .. table.concat(added, ' ') .. ' ') end
local next = not trimmed and 0 or named > 0 and window or maxAge < math.huge and maxAge or -1
return { results, outOfMemory and 1 or 0, next }`);

/**
 * Takes a selector, `after`, `limit`, whether to give bodies, and whether the caller will wait if
 * there is nothing. Gives the epoch, and then entries.
 */
export const read = new Script(`${ALWAYS}${KEYS}${LOAD}${LOG}${SHOW}${TRIMMED}
local reply, size = { epoch }, 0
for _, number in ipairs(find(ARGV[2], ARGV[3] + 0, ARGV[4] + 0)) do
  local entry = entryAt(number)
  if entry then size = size + show(reply, entry, ARGV[5] == '1') end
  if size >= PAGE_BYTES then break end
end
if #reply == 1 and ARGV[6] == '1' and watchedUntil < now + ${LONGEST_SLEEP} then
  call('HSET', meta, 'watchedUntil', now + ${LONGEST_SLEEP * 2})
end
return reply`);

/** Takes keys. Gives how many of them fitted in a page, and then the last entry of each that has one. */
export const last = new Script(`${ALWAYS}${KEYS}${LOAD}${LOG}${SHOW}${TRIMMED}
local reply, size = { 0 }, 0
for at = 2, #ARGV do
  local number = lastOf(ARGV[at])
  local entry = number > 0 and entryAt(number)
  if entry then size = size + show(reply, entry, true) end
  reply[1] = at - 1
  if size >= PAGE_BYTES then break end
end
return reply`);

/** Takes a selector and a revision. Gives 0, or if entries are left the revision to go on with. */
export const drop = new Script(`${ALWAYS}${KEYS}${LOAD}
${UNSEALED}${LOG}
local through = math.min(ARGV[3] + 0, revision)
local done = removeThrough(ARGV[2], through)
commit()
return done and 0 or through`);

/** Lua that queues and spaces share. Each of their scripts takes its channel as the first argument. */
import { MOST_AT_ONCE, PAGE_BYTES } from "./client/packing.js";
import { NOW } from "./client/server-clock.js";
import { FORMATS, type Kind, PARTS } from "./layout.js";

/** Names the keys. A body longer than INLINE goes in `bodies`, so that scripts can pass it by. */
export function keysOf(kind: Kind): string {
  return `
local ${PARTS[kind].join(", ")} = unpack(KEYS)
local call, channel = redis.call, ARGV[1]
local MOST, PAGE_BYTES, INLINE = ${MOST_AT_ONCE}, ${PAGE_BYTES}, 1024
`;
}

/** A Lua condition: this release cannot read the layout whose version is in `format`. */
export function unknownFormat(kind: Kind): string {
  return FORMATS[kind].map((known) => `format ~= '${known}'`).join(" and ");
}

/** Ends the script unless the queue or space exists. Sets `now`, and `state` to the given fields. */
export function load(kind: Kind, ...fields: string[]): string {
  return `
local state = call('HMGET', meta, ${[...fields, "format"].map((it) => `'${it}'`).join(", ")})
local format = state[${fields.length + 1}]
if ${unknownFormat(kind)} then return redis.error_reply(format and 'FORMAT unknown' or 'MISSING key') end
${NOW}`;
}

/** Makes `meta` if it is missing, clearing whatever an eviction left of the other keys. Takes Lua. */
export function create(format: string, fields: string): string {
  return `
if call('EXISTS', meta) == 0 then
  call('UNLINK', unpack(KEYS))
  call('HSET', meta, 'format', ${format}, ${fields})
  call('PUBLISH', channel, '')
end`;
}

/**
 * Sets `outOfMemory` if Redis is out of memory; for scripts without a shebang. Redis refuses only
 * the first write of such a script. So a write that changes nothing finds out, and if it is refused, a
 * write that needs no memory lets the script go on.
 */
export const PROBE_MEMORY = `
local probe = redis.pcall('HSETNX', meta, 'format', format)
local outOfMemory = type(probe) == 'table'
if outOfMemory then
  if not string.find(probe.err, 'OOM') then return probe end
  call('HDEL', meta, '')
end
`;

/** The ids of the last `window` milliseconds. Their key expires too, in case nobody sweeps it. */
export const IDS = `
local function isKnown(id)
  local seen = call('ZSCORE', ids, id)
  return seen and seen + window > now
end

local function keepIds()
  call('PEXPIRE', ids, window + 60000)
end

local function sweepIds(most)
  local old = math.min(call('ZCOUNT', ids, '-inf', now - window), most)
  if old > 0 then call('ZREMRANGEBYRANK', ids, 0, old - 1) end
end

local function untilIdExpires()
  local oldest = call('ZRANGE', ids, 0, 0, 'WITHSCORES')[2]
  return oldest and math.max(oldest + window - now, 0)
end
`;

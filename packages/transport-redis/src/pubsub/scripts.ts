/**
 * Redis has no groups, its globs are not our wildcards, and it cannot say who would have answered.
 * So a script routes each message, to the inbox channels of the connections that should get it.
 *
 * `routes` maps each pattern to its members, `<connection>:<number>:<group>`. Its field " " counts
 * patterns by shape, such as `x.*.>`, so a subject costs one look-up per shape and not per pattern.
 * A member whose inbox nobody listens on is dead, and is removed by whoever notices.
 */
import { ALWAYS, Script } from "../client/script.js";

const ROUTES = `${ALWAYS}
local call, routes, inboxes = redis.call, KEYS[1], ARGV[1]
local shapes = cjson.decode(call('HGET', routes, ' ') or '{}')

local function membersOf(pattern)
  local members = {}
  for member in (call('HGET', routes, pattern) or ''):gmatch('[^ ]+') do members[#members + 1] = member end
  return members
end

local function setMembers(pattern, members)
  local change
  if members[1] then change = call('HSET', routes, pattern, table.concat(members, ' '))
  else change = -call('HDEL', routes, pattern) end
  if change == 0 or not pattern:find('[*>]') then return end
  local shape = pattern:gsub('[^.*>]+', 'x')
  local count = (shapes[shape] or 0) + change
  shapes[shape] = count > 0 and count or nil
  if next(shapes) then call('HSET', routes, ' ', cjson.encode(shapes)) else call('HDEL', routes, ' ') end
end

local listening = {}
local function isAlive(member)
  local inbox = inboxes .. member:match('[^:]+')
  listening[inbox] = listening[inbox] or call('PUBSUB', 'SHARDNUMSUB', inbox)[2]
  return listening[inbox] > 0
end

local function prune(pattern, leaver)
  local members, kept = membersOf(pattern), {}
  for _, member in ipairs(members) do
    if member ~= leaver and isAlive(member) then kept[#kept + 1] = member end
  end
  if #kept < #members then setMembers(pattern, kept) end
  return kept
end
`;

/** Takes a pattern and a member. It also prunes a few others, which nobody may ever publish to. */
export const join = new Script(`${ROUTES}
for _, pattern in ipairs(call('HRANDFIELD', routes, 4)) do
  if pattern ~= ' ' then prune(pattern) end
end
local members = prune(ARGV[2], ARGV[3])
members[#members + 1] = ARGV[3]
setMembers(ARGV[2], members)`);

export const leave = new Script(`${ROUTES}prune(ARGV[2], ARGV[3])`);

/** Gives 1 if the member is there. */
export const has = new Script(`${ROUTES}
for _, member in ipairs(membersOf(ARGV[2])) do
  if member == ARGV[3] then return 1 end
end
return 0`);

export const [MESSAGE, QUIET, REPLY] = [0, 1, 2];

/**
 * Takes packets, each with a kind, a random number, a subject, a head and a body. Gives a digit for
 * each: 1 if anyone got it. A MESSAGE also goes bare to the channel named by its subject, for native
 * clients. A REPLY has a connection in place of its subject.
 */
export const route = new Script(`${ROUTES}
local function matching(subject)
  local patterns, tokens = { subject }, {}
  if next(shapes) then for token in subject:gmatch('[^.]+') do tokens[#tokens + 1] = token end end
  for shape in pairs(shapes) do
    local length = (#shape + 1) / 2
    if length == #tokens or (length < #tokens and shape:sub(-1) == '>') then
      patterns[#patterns + 1] = shape:gsub('()x', function(at) return tokens[(at + 1) / 2] end)
    end
  end
  return patterns
end

local audiences = {}
local function audienceOf(subject)
  if audiences[subject] then return audiences[subject] end
  local pools, byGroup = {}, {}
  for _, pattern in ipairs(matching(subject)) do
    for _, member in ipairs(membersOf(pattern)) do
      local connection, number, group = member:match('(.*):(.*):(.*)')
      local pool = byGroup[group] or {}
      if not pool[1] then pools[#pools + 1] = pool end
      if group ~= '' then byGroup[group] = pool end
      pool[#pool + 1] = { inboxes .. connection, number .. ' ', pattern }
    end
  end
  audiences[subject] = pools
  return pools
end

local function deliver(pool, random, frame)
  while pool[1] do
    local pick = random % #pool + 1
    local inbox, number, pattern = unpack(pool[pick])
    if call('SPUBLISH', inbox, number .. frame) > 0 then return true end
    table.remove(pool, pick)
    prune(pattern)
  end
end

local packed, at, digits = ARGV[2], 1, {}
while at <= #packed do
  local kind, random, subject, head, body
  kind, random, subject, head, body, at = struct.unpack('>BdI4c0I4c0I4c0', packed, at)
  local digit = '0'
  if kind == ${REPLY} then call('SPUBLISH', inboxes .. subject, '0 ' .. head .. body)
  else
    for _, pool in ipairs(audienceOf(subject)) do
      if deliver(pool, random, head .. body) then digit = '1' end
    end
  end
  if kind == ${MESSAGE} and redis.acl_check_cmd('PUBLISH', subject, '') then call('PUBLISH', subject, body) end
  digits[#digits + 1] = digit
end
return table.concat(digits)`);

#!lua
-- Store.commit. Redis does not roll a script back, so nothing after the first write may fail.
-- Every value stays a string: Lua would round numbers.
local head, log, order, ids, checkpoints, estimates, inbox, rejected, edited = unpack(KEYS)
local REJECTIONS_KEPT = 1000
local at = 0

local function take()
  at = at + 1
  return ARGV[at]
end

-- Calls `act` with each group of `width` arguments in a list that starts with its length.
local function each(width, act)
  for _ = 1, tonumber(take()) do
    act(unpack(ARGV, at + 1, at + width))
    at = at + width
  end
end

local function forget(position)
  local number = position:sub(18)
  local entry = redis.call('ZRANGEBYSCORE', log, number, number)[1]
  if entry then
    local id = entry:sub(34, (entry:find('\n', 34, true) or 0) - 1) -- A damaged entry may lack the newline.
    if id ~= '' then redis.call('HDEL', ids, id) end
    redis.call('ZREM', log, entry)
  end
  redis.call('ZREM', order, position)
end

-- Anyone can write to the public keys. What they leave there must not make XADD or XTRIM fail.
local function make_stream(key)
  local kind = redis.call('TYPE', key).ok
  if kind ~= 'stream' and kind ~= 'none' then redis.call('UNLINK', key) end
end

local function append(key, id, born, ...)
  if redis.pcall('XADD', key, id, ...).err then
    make_stream(key)
    local ours = born and redis.call('XRANGE', key, born .. '-1', '(' .. id) or {}
    redis.call('UNLINK', key)
    for _, entry in ipairs(ours) do redis.call('XADD', key, entry[1], unpack(entry[2])) end
    redis.call('XADD', key, id, ...)
  end
end

local expected, token = take(), take()
local found = redis.call('HGET', head, 'token') or ''
if found == token then return 1 end -- This is a retry, and the first try was applied.
if found ~= expected then return 0 end
redis.pcall('PUBLISH', take(), take()) -- Only a hint, which an ACL may forbid.

local born = take()
redis.call('HSET', head, 'token', token, 'pending', take(), 'head', take())
if take() == '1' then
  redis.call('UNLINK', log, order, ids, checkpoints, estimates, edited)
  redis.call('HDEL', head, 'seq', 'latest')
end
each(1, function(source) redis.call('HSET', head, 'source', source) end)

each(1, function(position)
  forget(position)
  -- For snapshots in progress. A damaged count must not fail the commit.
  local count = redis.pcall('HINCRBY', head, 'edited', 1)
  if type(count) == 'number' then redis.pcall('ZADD', edited, count, position:sub(18)) end
end)
each(1, function(rank) redis.pcall('ZREMRANGEBYRANK', edited, 0, rank) end)
each(1, function(entry)
  local position, id = entry:sub(1, 33), entry:sub(34, entry:find('\n', 34, true) - 1)
  redis.call('ZADD', log, position:sub(18), entry)
  redis.call('ZADD', order, '0', position)
  if id ~= '' then redis.call('HSET', ids, id, position:sub(18)) end
end)
each(1, function(floor)
  for _, position in ipairs(redis.call('ZRANGEBYLEX', order, '-', '[' .. floor)) do forget(position) end
end)

each(1, function(key) redis.call('HDEL', checkpoints, key) end)
each(2, function(key, data) redis.call('HSET', checkpoints, key, data) end)

local last_seq, last_json
each(2, function(seq, json)
  append(estimates, born .. '-' .. seq, born, 'seq', seq, 'json', json)
  last_seq, last_json = seq, json
end)
-- Consumers may trim the stream, so the latest estimate is also kept out of their reach.
if last_seq then redis.call('HSET', head, 'seq', last_seq, 'latest', last_json) end
each(1, function(oldest) redis.pcall('XTRIM', estimates, 'MINID', born .. '-' .. oldest) end)

each(1, function(last)
  redis.pcall('XTRIM', inbox, 'MINID', last)
  redis.pcall('XDEL', inbox, last)
end)
each(2, function(entry, reason)
  append(rejected, '*', nil, 'entry', entry, 'error', reason)
  redis.call('XTRIM', rejected, 'MAXLEN', REJECTIONS_KEPT)
end)
return 1

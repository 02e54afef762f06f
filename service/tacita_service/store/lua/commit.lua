#!lua
-- Store.commit. Redis does not roll a script back, so nothing after the first write may fail.
-- Every value stays a string: Lua would round numbers.
local head, keys, items, estimates, inbox, rejected = unpack(KEYS) -- Any more are of formats 1 and 2, and are to go.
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
redis.call('HSET', head, 'born', born, 'token', token, 'pending', take(), 'shards', take(), 'head', take())
if take() == '1' then
  redis.call('UNLINK', keys, items, estimates)
  for _, field in ipairs(redis.call('HKEYS', head)) do
    if field:sub(1, 7) == 'relayed' then redis.call('HDEL', head, field) end
  end
end
if #KEYS > 6 then
  redis.call('UNLINK', unpack(KEYS, 7))
  redis.call('HDEL', head, 'seq', 'latest', 'edited')
end
each(1, function(source) redis.call('HSET', head, 'source', source) end)

each(2, function(low, high)
  local found = redis.call('ZRANGEBYLEX', keys, '[' .. low, '(' .. high)
  for _, key in ipairs(found) do redis.call('HDEL', items, key) end
  if #found > 0 then redis.call('ZREMRANGEBYLEX', keys, '[' .. low, '(' .. high) end
end)
each(2, function(key, value)
  local new = redis.call('ZADD', keys, '0', key)
  if value ~= '' then redis.call('HSET', items, key, value) elseif new == 0 then redis.call('HDEL', items, key) end
end)

each(2, function(seq, json) append(estimates, born .. '-' .. seq, born, 'seq', seq, 'json', json) end)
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

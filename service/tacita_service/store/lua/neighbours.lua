#!lua flags=no-writes
-- Store.following and Store.preceding: the log's entries for a range of `order`.
local log, order = unpack(KEYS)
local command, from, to, limit = unpack(ARGV)
local entries = {}
for index, position in ipairs(redis.call(command, order, from, to, 'LIMIT', 0, limit)) do
  local number = position:sub(18)
  local entry = redis.call('ZRANGEBYSCORE', log, number, number)[1]
  -- One that is cut short within its position reads as one without a body.
  entries[index] = entry and (#entry < #position and position or entry)
end
return entries

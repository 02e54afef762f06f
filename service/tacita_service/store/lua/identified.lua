#!lua flags=no-writes
-- Store.identified: the log's entries for the ids in ARGV.
local log, ids = unpack(KEYS)
local entries = {}
for _, number in ipairs(redis.call('HMGET', ids, unpack(ARGV))) do
  if number then entries[#entries + 1] = redis.call('ZRANGEBYSCORE', log, number, number)[1] end
end
return entries

#!lua flags=no-writes
-- Store.read: whether the token has changed, the head if so, and for each span its keys and values in turn.
-- ARGV is the token, how many spans are news, and the spans: low, high, and the digits `backward values limit`.
local head, keys, items = unpack(KEYS)
local changed = redis.call('HGET', head, 'token') ~= ARGV[1]
local reply = {changed and 1 or 0, changed and redis.call('HGET', head, 'head')}
for at = 3 + (changed and 0 or 3 * ARGV[2]), #ARGV, 3 do
  local low, high, how = ARGV[at], ARGV[at + 1], ARGV[at + 2]
  local command, values, found = 'ZRANGEBYLEX', how:sub(2, 2) == '1', {}
  if how:sub(1, 1) == '1' then command, low, high = 'ZREVRANGEBYLEX', high, low end
  for index, key in ipairs(redis.call(command, keys, low, high, 'LIMIT', 0, how:sub(3))) do
    found[2 * index - 1], found[2 * index] = key, values and redis.call('HGET', items, key) or ''
  end
  reply[#reply + 1] = found
end
return reply

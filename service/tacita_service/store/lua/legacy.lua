#!lua flags=no-writes
-- One round of a snapshot of formats 1 and 2: the entries up to number `after` that were edited since, and the page
-- that follows them. With the log's last page comes whatever else could be gone a moment later.
local head, log, edited, checkpoints = unpack(KEYS)
local since, after, limit = unpack(ARGV)
if redis.call('EXISTS', head) == 0 then return false end
local record, edits = unpack(redis.call('HMGET', head, 'head', 'edited'))

local changed = {}
for _, number in ipairs(redis.call('ZRANGEBYSCORE', edited, '(' .. since, '+inf')) do
  if tonumber(number) <= tonumber(after) then
    changed[#changed + 1] = {number, redis.call('ZRANGEBYSCORE', log, number, number)[1] or false}
  end
end
local page = redis.call('ZRANGEBYSCORE', log, '(' .. after, '+inf', 'WITHSCORES', 'LIMIT', 0, limit)
if #page == 2 * tonumber(limit) then return {record, edits, changed, page, false} end

-- Nothing can make up for the oldest checkpoint once the log is trimmed.
local readable, oldest = pcall(function() return cjson.decode(record).checkpoints[1][3] .. '' end)
local source, seq, latest = unpack(redis.call('HMGET', head, 'source', 'seq', 'latest'))
return {record, edits, changed, page, {
  redis.call('ZCARD', log), source, seq, latest, redis.call('HKEYS', checkpoints),
  readable and oldest, readable and redis.call('HGET', checkpoints, oldest),
}}

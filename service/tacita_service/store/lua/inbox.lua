#!lua flags=no-writes
-- Store.inbox: its length, how many entries have ever left it, and the oldest. One that is too large has no fields.
-- Many entries are cheaper to read outside Lua. If all of them are small enough for that, it gives the last one's id.
local inbox = KEYS[1]
local limit, largest = tonumber(ARGV[1]), tonumber(ARGV[2])
if redis.call('TYPE', inbox).ok ~= 'stream' then return {0, 0, {}} end

local info, facts = redis.call('XINFO', 'STREAM', inbox), {}
for index = 1, #info, 2 do facts[info[index]] = info[index + 1] end

local gone = facts['entries-added'] - facts['length']
if facts['length'] > 100 then
  local bytes = redis.pcall('MEMORY', 'USAGE', inbox, 'SAMPLES', 0)
  if type(bytes) == 'number' and bytes < 32 * largest then return {facts['length'], gone, facts['last-entry'][1]} end
end

local entries, total, from = {}, 0, '-'
limit = math.min(limit, facts['length'])
-- Small pages, so that a long run of huge entries is never copied whole.
while #entries < limit and total < largest do
  for _, entry in ipairs(redis.call('XRANGE', inbox, from, '+', 'COUNT', math.min(32, limit - #entries))) do
    local size = 0
    for _, part in ipairs(entry[2]) do size = size + #part + 8 end
    entries[#entries + 1] = size > largest and {entry[1]} or entry
    total, from = total + size, '(' .. entry[1]
    if total >= largest then break end
  end
end
return {facts['length'], gone, entries}

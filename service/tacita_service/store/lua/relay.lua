#!lua
-- Store.relay. ARGV is the model's birth, the shard's field in the head, how many to keep, and then four for each
-- estimate: its item's number, its key, its seq and its JSON.
local head, estimates = unpack(KEYS)
local born, field, keep = ARGV[1], ARGV[2], ARGV[3]
if redis.call('HGET', head, 'born') ~= born then return 0 end
local done = tonumber(redis.call('HGET', head, field)) or 0
for at = 4, #ARGV, 4 do
  if tonumber(ARGV[at]) > done then
    local entry = {'XADD', estimates, '*', 'key', ARGV[at + 1], 'seq', ARGV[at + 2], 'json', ARGV[at + 3]}
    -- Anyone can write to the public keys. What they leave there must not stop the fleet.
    if redis.pcall(unpack(entry)).err then
      redis.call('UNLINK', estimates)
      redis.call(unpack(entry))
    end
  end
end
if tonumber(ARGV[#ARGV - 3]) > done then redis.call('HSET', head, field, ARGV[#ARGV - 3]) end
redis.pcall('XTRIM', estimates, 'MAXLEN', '~', keep)
return 1

#!lua flags=allow-oom
-- Store.delete. KEYS[1] is the head, and ARGV[3] the token that it must have, unless that is empty.
if redis.call('EXISTS', KEYS[1]) == 0 then return 0 end
if ARGV[3] ~= '' and redis.call('HGET', KEYS[1], 'token') ~= ARGV[3] then return 0 end
redis.pcall('PUBLISH', ARGV[1], ARGV[2])
redis.call('UNLINK', unpack(KEYS))
return 1

#!lua flags=allow-oom
-- Store.delete. KEYS[1] is the head.
if redis.call('EXISTS', KEYS[1]) == 0 then return 0 end
redis.pcall('PUBLISH', ARGV[1], ARGV[2])
redis.call('UNLINK', unpack(KEYS))
return 1

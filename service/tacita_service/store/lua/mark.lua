#!lua flags=allow-oom
-- A write that goes to the standbys and leaves nothing behind.
redis.call('SET', KEYS[1], '')
return redis.call('DEL', KEYS[1])

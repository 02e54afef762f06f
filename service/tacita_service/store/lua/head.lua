#!lua flags=no-writes
-- Store.head: nothing without one, 1 if its token is ARGV[1], and otherwise the head.
if redis.call('HGET', KEYS[1], 'token') == ARGV[1] then return 1 end
return redis.call('HGET', KEYS[1], 'head')

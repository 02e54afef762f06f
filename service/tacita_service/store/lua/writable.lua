#!lua flags=allow-oom
-- Without the flag no-writes, a server that takes no writes refuses this, as does one that is loading or too old.
-- A full one does not: deleting a model must stay within reach.
return 1

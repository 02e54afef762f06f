"""What a shard holds, how it lies in the store's items, and one replica's view of it. Nothing here filters."""

"""What a search will cost: before it starts, while it runs, and for each shard."""

"""Which state a grid's shards screen next, and when their results are complete."""

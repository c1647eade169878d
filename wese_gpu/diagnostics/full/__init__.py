"""``wese benchmark --full``: check every backend, then time whole searches on each."""

"""From a path to its files, what kind each is, and the named arrays inside a container."""

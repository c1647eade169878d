"""The sea's echo: what theory says of it, a record's spectrum, and whether a record is bad."""

"""From a table or a container to one series of wave heights in metres."""

"""Running a search: strategies say what to score, executors where, and the folder keeps it."""

"""Small helpers that know nothing of waves."""

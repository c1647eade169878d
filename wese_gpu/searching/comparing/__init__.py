"""``wese compare``: finished searches side by side. Nothing is scored again."""

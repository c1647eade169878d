"""A summary as text, tables, figures and a page."""

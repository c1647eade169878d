"""This package presents a search's summary as text, tables, figures and a page."""

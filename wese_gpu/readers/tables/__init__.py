"""This package turns text or a workbook into named columns."""

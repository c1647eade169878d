"""From text or a workbook to columns with names."""

"""What an optimisation shows: its findings as data, the timing sheet, figures and the report."""

"""An experiment's summary as a report, a terminal table and JSON."""

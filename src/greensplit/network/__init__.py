"""Network preparation: finding, importing, checking and packing scenarios, and giving them demand."""

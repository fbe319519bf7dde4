"""The platform's end of field mode."""

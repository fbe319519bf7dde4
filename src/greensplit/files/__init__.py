"""Users' files: outputs are written whole, and never over somebody's work."""

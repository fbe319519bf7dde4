"""From an OpenStreetMap export to a scenario that is ready to compare."""

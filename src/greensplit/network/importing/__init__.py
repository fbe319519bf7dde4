"""From other formats to a SUMO scenario."""

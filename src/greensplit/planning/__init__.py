"""Fixed-time plans for a whole network: a flow model, and searches on it. Never touches SUMO."""

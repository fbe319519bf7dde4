"""SUMO's files as data: the road graph, signal programs and layouts, and the names of streets and turns."""

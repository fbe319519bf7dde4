"""Draft signal groups, stages and intergreens from a network. A planning aid, and no certification."""

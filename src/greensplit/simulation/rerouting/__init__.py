"""Route guidance inside an episode: reading roads, moving routes, training, and the results."""

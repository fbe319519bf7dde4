"""`greensplit prune`: one rule of what to keep, and how each store lists and deletes what it holds."""

"""Work in other processes: launching, pooling, supervising and progress."""

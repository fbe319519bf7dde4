"""When signals switch programs, and the time that slow traffic needs to clear them."""

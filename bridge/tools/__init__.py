"""What the load-in commands do, apart from their flags and their printing."""

"""One widget to a file, by region of the screen."""

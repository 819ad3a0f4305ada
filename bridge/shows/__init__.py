"""Stored shows: which one is on, where in it the clock stands, and its levels there. Time is always an argument."""

"""The Textual monitor: a client of the API, in a process of its own."""

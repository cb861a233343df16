"""The paper: which scenarios reproduce it, and whether its claims hold."""

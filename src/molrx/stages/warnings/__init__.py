"""Warnings that a scenario may not model what its author has in mind.

Each names the point at which it was seen, and gives only advice that was tried there.
"""

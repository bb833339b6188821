"""The regression method: statistics for every value of the unknowns from one budget of solves."""

def solve(field):
    return field[[0, 1000, 4000]]

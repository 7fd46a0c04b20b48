"""The indices of a window or segment. Each is declared beside its computation, and found by `catalogue`."""

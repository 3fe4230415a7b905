"""Split shrinkage: one loop, which takes a fit and a prior as its parts."""

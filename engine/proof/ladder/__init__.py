"""The ladder, which rules out equilibria that are too far from a tube for the mean-value form."""

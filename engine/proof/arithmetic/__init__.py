"""Three ways to run a tape: on points, on intervals and on affine forms."""

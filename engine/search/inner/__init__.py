"""Proposals for the inner set. `proof/inner` decides."""

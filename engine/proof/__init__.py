"""All that must be right for a claim to be true. It reads beside docs/theorems.md.

Only this folder removes part of a set or makes a claim, and it imports no heuristic. Each entry
point is sound for any arguments: a poor proposal gives a weaker claim, and a malformed one raises
`Malformed`. `checker.make_claims` is where the parts meet.
"""

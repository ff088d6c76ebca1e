"""Overlapping generations with money (Feng, Miao, Peralta-Alva and Santos, section 2.1)."""

from engine import Model, enclosed


def build(m: Model) -> None:
    # The paper prints a utility with gamma = 8, but its numbers come from gamma = 7.
    gamma = m.parameter("gamma", 7, above=0)
    e1 = m.parameter("e1", 2, above=1)
    e2 = m.parameter("e2", 2 ** (enclosed(6) / 7) - 2 ** (enclosed(1) / 7), above=0)

    b = m.state("b", 0, 1)
    b_next = m.auxiliary("b_next", 0, 1)

    m.condition("money", b.next == b_next)
    m.condition("Euler", 0.45 * b * (e1 - b) ** -0.55 == 0.8 * b_next * (e2 + b_next) ** -gamma)
    m.defaults(cells=2048)

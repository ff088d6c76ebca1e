# A debt limit on a random walk. Should be refused, or found to have no equilibrium.
from engine import E
def build(m):
    z = m.markov_chain([[0.5, 0.5], [0.5, 0.5]], s=[-1, 1])
    v, b = m.variable("v"), m.variable("b")
    m.condition("v", v == z.s + 0.5 * E(v.next))
    m.condition("b", b == b.lag + v)
    m.condition("limit", b >= -5)

"""Growth with an externality in production (Christiano and Harrison 1999).

Output is k n², of which capital earns the share alpha, and utility is log c + sigma log(1 - n).
Consumption and next period's capital are per unit of today's, so the economy has no state.
"""

from engine import Model, enclosed


def build(m: Model) -> None:
    beta = (1 + m.parameter("annual_rate", 0.03, above=0)) ** -0.25
    delta = m.parameter("delta", 0.02, at_least=0, at_most=1)
    sigma = m.parameter("sigma", 2, above=0)
    alpha = m.parameter("alpha", enclosed(1) / 3, above=0, below=1)

    hours = m.auxiliary("n", 0.001, 0.95)
    wage = (1 - alpha) * hours
    consumption = m.define("c", wage * (1 - hours) / sigma)
    growth = m.define("growth", 1 - delta + hours**2 - consumption)
    gross_return = 1 - delta + alpha * hours**2

    m.condition("Euler", growth * consumption.next / consumption == beta * gross_return.next)

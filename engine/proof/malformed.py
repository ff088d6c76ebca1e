"""What the checker does with a proposal that is not even of the right form."""


class Malformed(ValueError):
    pass


def require(holds: object, what: str) -> None:
    if not holds:
        raise Malformed(what)

import relaxation  # noqa: F401 (makes its kind of result loadable in this process)

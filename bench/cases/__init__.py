"""One module a benchmark. Each has `run(options) -> list[Table]`; its docstring is its help."""

"""SymPy expressions as formulas. SymPy is never imported unless the user has done so."""

import functools
import re
import sys
from collections.abc import Iterable
from typing import Any

from hbvm._errors import InputError

_SAME_NAME = {"sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "sech"}
_SAME_NAME |= {"exp", "log", "gamma"}
_REWRITTEN_AS = {"cot": "tan", "sec": "cos", "csc": "sin", "coth": "tanh", "csch": "sinh"}
_REWRITTEN_AS |= {"asinh": "log", "acosh": "log", "atanh": "log", "acot": "atan"}


def is_symbolic(value: object) -> bool:
    return "sympy" in sys.modules and isinstance(value, sys.modules["sympy"].Expr)


def name_of(symbol: Any) -> str:
    """A string as it is; `theta_1` for the symbol \\theta_{1}, and for a function theta_1(t)."""
    if isinstance(symbol, str):
        return symbol
    if not is_symbolic(symbol) or not hasattr(symbol, "name"):
        raise InputError(f"expected a name or a SymPy symbol, not {symbol!r}")
    name = re.sub(r"\W", "_", re.sub(r"[\\{}]", "", symbol.name))
    return f"_{name}" if name[0].isdigit() or name == "pi" else name


def names_of(symbols: Iterable[Any]) -> list[str]:
    """Refuses symbols that differ only in what `name_of` drops."""
    seen: dict[str, Any] = {}
    for symbol in symbols:
        other = seen.setdefault(name_of(symbol), symbol)
        if other != symbol:
            raise InputError(f"{other!r} and {symbol!r} both have the name {name_of(symbol)}")
    return list(seen)


def to_formula(expression: Any) -> str:
    from sympy.core.function import AppliedUndef

    names_of(expression.free_symbols | expression.atoms(AppliedUndef))

    def write(term: Any) -> str:
        kind = type(term).__name__
        if term.is_Symbol or (isinstance(term, AppliedUndef) and str(term.args) == "(t,)"):
            return name_of(term)
        if term.is_Atom and term.is_number and term.is_real:
            return f"({float(term)!r})"
        if kind in _REWRITTEN_AS and (other := term.rewrite(_REWRITTEN_AS[kind])) != term:
            return write(other)
        if kind in ("Add", "Mul", "Pow"):
            return (
                "(" + {"Add": "+", "Mul": "*", "Pow": "^"}[kind].join(map(write, term.args)) + ")"
            )
        if kind in ("Min", "Max"):
            return functools.reduce(lambda a, b: f"{kind.lower()}({a},{b})", map(write, term.args))
        if (kind in _SAME_NAME or kind == "Abs") and not isinstance(term, AppliedUndef):
            return f"{kind.lower()}({','.join(map(write, term.args))})"
        raise InputError(f"a formula cannot hold {term}")

    return write(expression)

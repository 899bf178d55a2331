"""SymPy expressions as formulas. SymPy is never imported unless the user has done so."""

import functools
import re
import sys
from collections.abc import Callable, Collection, Iterable
from typing import Any

from hbvm._errors import InputError

_SAME_NAME = {"sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "sech"}
_SAME_NAME |= {"exp", "log", "gamma", "erf", "sign", "floor", "Abs", "Mod"}
_REWRITTEN_AS = {"cot": "tan", "sec": "cos", "csc": "sin", "coth": "tanh", "csch": "sinh"}
_REWRITTEN_AS |= {"asinh": "log", "acosh": "log", "atanh": "log", "acot": "atan"}


def is_symbolic(value: object) -> bool:
    return "sympy" in sys.modules and isinstance(value, sys.modules["sympy"].Expr)


def _is_velocity(term: Any) -> bool:
    return (
        type(term).__name__ == "Derivative"
        and str(term.variables) == str(term.expr.args) == "(t,)"
        and hasattr(term.expr, "name")
    )


def name_of(symbol: Any) -> str:
    """A string as it is; `theta_1` for the symbol \\theta_{1}, and for a function theta_1(t).

    That function's derivative is `theta_1_dot`.
    """
    if isinstance(symbol, str):
        return symbol
    if _is_velocity(symbol):
        return f"{name_of(symbol.expr)}_dot"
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


def to_formula(expression: Any, records: Collection[str] = ()) -> str:
    """An undefined function is a record, except that f(t) is the name f if no record has it."""
    from sympy.core.function import AppliedUndef

    def is_name(term: Any) -> bool:
        if isinstance(term, AppliedUndef):
            return str(term.args) == "(t,)" and name_of(term) not in records
        return bool(term.is_Symbol) or (_is_velocity(term) and is_name(term.expr))

    names_of(filter(is_name, expression.free_symbols | expression.atoms(AppliedUndef)))

    def write(term: Any) -> str:
        kind = type(term).__name__
        if is_name(term):
            return name_of(term)
        if isinstance(term, AppliedUndef):
            if len(term.args) == 1:
                return f"{name_of(term)}({write(term.args[0])})"
            raise InputError(f"a formula cannot hold {term}")
        if term.is_Atom and term.is_number and term.is_real:
            return f"({float(term)!r})"
        if kind in _REWRITTEN_AS and (other := term.rewrite(_REWRITTEN_AS[kind])) != term:
            return write(other)
        if kind in ("Add", "Mul", "Pow"):
            return (
                "(" + {"Add": "+", "Mul": "*", "Pow": "^"}[kind].join(map(write, term.args)) + ")"
            )
        if kind in ("Min", "Max"):
            return _nested(kind.lower(), map(write, term.args))
        if kind in _SAME_NAME:
            return f"{kind.lower()}({','.join(map(write, term.args))})"
        if kind == "Heaviside":
            return _heaviside(write, *term.args)
        if kind == "Piecewise":
            return _piecewise(write, term)
        raise InputError(f"a formula cannot hold {term}")

    return write(expression)


def _nested(function: str, arguments: Iterable[str]) -> str:
    return functools.reduce(lambda a, b: f"{function}({a},{b})", arguments)


def _heaviside(write: Callable[[Any], str], argument: Any, at_zero: Any = None) -> str:
    """SymPy's value at 0 is 1/2 unless another is given, whereas step(0) is 1."""
    x = write(argument)
    if at_zero == 1:
        return f"step({x})"
    return f"where({x}>0,1,where({x}<0,0,{0.5 if at_zero is None else write(at_zero)}))"


def _piecewise(write: Callable[[Any], str], term: Any) -> str:
    *pieces, (otherwise, last_condition) = term.args
    if type(last_condition).__name__ != "BooleanTrue":
        raise InputError(f"{term} needs a last piece (value, True), for all other cases")
    text = write(otherwise)
    for value, condition in reversed(pieces):
        text = f"where({_comparison(write, condition)},{write(value)},{text})"
    return text


def _comparison(write: Callable[[Any], str], condition: Any) -> str:
    """Conditions combine through their truth values, 0 and 1, so that no piece is repeated."""
    if getattr(condition, "rel_op", None) in ("<", "<=", ">", ">="):
        return f"{write(condition.lhs)}{condition.rel_op}{write(condition.rhs)}"
    kind = type(condition).__name__
    if kind not in ("And", "Or", "Not"):
        raise InputError(f"a formula cannot hold {condition}; compare with <, <=, > or >=")
    truths = (f"where({_comparison(write, part)},1,0)" for part in condition.args)
    return _nested("max" if kind == "Or" else "min", truths) + ("<0.5" if kind == "Not" else ">0.5")

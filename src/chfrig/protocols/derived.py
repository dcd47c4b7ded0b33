"""Channels that are worked out from others, by arithmetic alone."""

import ast
import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from simpleeval import SimpleEval

from chfrig.protocols.detection.steady import Stats
from chfrig.protocols.readings import Block, Channel, allowed_silence

OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: np.divide,
    ast.Pow: np.float_power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "log": np.log,
    "exp": np.exp,
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
    "mean": lambda *values: sum(values) / len(values),
}
_NODES = (ast.Expr, ast.Name, ast.Constant, ast.BinOp, ast.UnaryOp, ast.Call)


class Formula(NamedTuple):
    """Its channel has a row for each of the first input's, with the latest of the others."""

    channel: Channel
    expression: str
    inputs: Mapping[str, Channel]  # by their names in the expression
    constants: Mapping[str, float]
    floors: Mapping[str, float] = {}  # Below these, an input is noise and must not be divided by.

    def at(self, stats: Mapping[str, Stats]) -> float:
        means = {name: stats[channel.name].mean for name, channel in self.inputs.items()}
        with np.errstate(all="ignore"):
            return float(
                calculator(self.expression, OPERATORS, FUNCTIONS)({**self.constants, **means})
            )


def calculator(
    expression: str, operators: Mapping[type, Any], functions: Mapping[str, Any]
) -> Callable[[Mapping[str, Any]], Any]:
    """It knows names, numbers, these operators and these functions, and nothing else of Python."""
    evaluator = SimpleEval(dict(operators), dict(functions))
    evaluator.nodes = {node: evaluator.nodes[node] for node in _NODES}
    parsed = evaluator.parse(expression)

    def calculate(names: Mapping[str, Any]) -> Any:
        evaluator.names = names
        return evaluator.eval(expression, parsed)

    return calculate


class Deriver:
    """Gives nothing while an input is too old, so that a derived channel falls silent with it."""

    def __init__(self, formulas: Sequence[Formula]) -> None:
        self._by_source: dict[str, list[tuple[Formula, Callable[[Mapping[str, Any]], Any]]]] = {}
        for formula in formulas:
            calculate = calculator(formula.expression, OPERATORS, FUNCTIONS)
            for source in {channel.source for channel in formula.inputs.values()}:
                self._by_source.setdefault(source, []).append((formula, calculate))
        self._latest: dict[str, Block] = {}
        self._done: dict[str, Block] = {}  # by channel, the leading block that it last followed

    def following(self, block: Block) -> Iterator[Block]:
        self._latest[block.source] = block
        for formula, calculate in self._by_source.get(block.source, ()):
            leading = self._latest.get(next(iter(formula.inputs.values())).source)
            if leading is None or leading is self._done.get(formula.channel.name):
                continue
            if (inputs := self._inputs(formula, leading, block.times[-1])) is not None:
                self._done[formula.channel.name] = leading
                with np.errstate(all="ignore"):
                    values = np.asarray(calculate({**formula.constants, **inputs}), float)
                sound = reduce(operator.and_, map(np.isfinite, (values, *inputs.values())))
                values = np.where(sound, values, math.nan)[:, None]
                yield (derived := Block(formula.channel.source, leading.times, values))
                yield from self.following(derived)

    def _inputs(self, formula: Formula, leading: Block, now: float) -> dict[str, Any] | None:
        found: dict[str, Any] = {}
        for name, channel in formula.inputs.items():
            block = self._latest.get(channel.source)
            if not block and math.isinf(channel.period):  # The operator has yet to read it.
                found[name] = math.nan
                continue
            if not block or now > block.times[-1] + allowed_silence(channel.period):
                return None
            found[name] = block.values[slice(None) if block is leading else -1, channel.column]
            if name in formula.floors:
                found[name] = np.where(abs(found[name]) > formula.floors[name], found[name], np.nan)
        return found

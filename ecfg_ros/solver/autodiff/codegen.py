"""Generates the source of a function that evaluates expressions for a whole batch of factors."""

from __future__ import annotations

import functools
import importlib
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .expression import COMPARISONS, SPECIAL_FUNCTIONS, Expr, Value, topological_order

Kernel = Callable[..., None]

# The source text of each operation that is not simply `np.<name>(...)`: for NumPy arrays, and for
# the scalars of a compiled loop.
_INFIX = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "**"}
_INFIX |= {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">="}
_INFIX |= {"equal": "==", "not_equal": "!="}
_FORMS = {op: f"{{0}} {sign} {{1}}" for op, sign in _INFIX.items()}
_FORMS |= {"negative": "-{0}", "lookup": "constants[{1} + {0}]"}
_FORMS |= {"segment": "np.searchsorted(constants[{1}:{2}], {0}, side='right')"}
_FORMS |= {op: f"special.{op}({{0}})" for op in SPECIAL_FUNCTIONS}
_ARRAY_FORMS = _FORMS | {"where": "np.where({0}, {1}, {2})"}
_ARRAY_FORMS |= {"scale": "np.where({0} == 0.0, 0.0, {0} * {1})"}
_LOOP_FORMS = _FORMS | {"where": "({1} if {0} else {2})"}
_LOOP_FORMS |= {"scale": "(0.0 if {0} == 0.0 else {0} * {1})"}
_LOOP_FORMS |= {"segment": "np.searchsorted(carray(constants, {2})[{1}:], {0}, side='right')"}
# These constants are written into the source. All others are passed in an array.
_LITERALS = (0.0, 0.5, 1.0, -1.0, 2.0, 3.0, 4.0)


class Program:
    """Straight-line code from inputs and data to outputs, with common subexpressions shared.

    Constants other than a few small ones are passed in an array, so factors that differ only in a
    number have the same source. None of the user's text goes into the source.

    Args:
        inputs: The symbols that are read from the point.
        data_per_factor: For each data argument, whether it has a row per factor.
        outputs: The expressions to evaluate.

    Attributes:
        constants: The array to pass to the generated code.
        loads: The name and the index of each input that is read.
        data_loads: The name, the argument and the index within it of each datum that is read.
        steps: The name of each result, by its operation and the source text of its arguments.
        outputs: The source text of each output.
        compiled: The Numba kernel or the bytecode, once the compiled back end has made one.
        length: The number of operations and outputs.
    """

    def __init__(
        self, inputs: Sequence[Expr], data_per_factor: Sequence[bool], outputs: Sequence[Value]
    ) -> None:
        self.data_per_factor = data_per_factor
        self._constants: list[float] = []
        self._constant_starts: dict[Any, int] = {}
        self.loads: list[tuple[str, int]] = []
        self.data_loads: list[tuple[str, int, tuple[int, ...]]] = []
        self.steps: dict[tuple[str, ...], str] = {}
        self._names: dict[Expr, str] = {}
        positions = {node: i for i, node in enumerate(inputs)}
        for node in topological_order(outputs):
            name = f"t{len(self._names)}"
            if node in positions:
                self.loads.append((name, positions[node]))
            elif node.op == "symbol":
                self.data_loads.append((name, node.label[1], node.label[2]))
            else:
                step = (node.op, *map(self._name, node.args))
                if node.label is not None:
                    start = self._store(node.label, node.label)
                    step += str(start), str(start + len(node.label))
                name = self.steps.setdefault(step, name)
            self._names[node] = name
        self.outputs = [self._name(output) for output in outputs]
        self.constants = np.array(self._constants, dtype=np.float64)
        self.compiled: Any = None
        self.length = len(self.steps) + len(outputs)

    @functools.cached_property
    def prepare(self) -> Callable[..., Kernel]:
        """The NumPy version: `prepare(out, sources, targets, constants, *data)` returns a kernel.

        `kernel(point, out)` evaluates all factors at once on whole arrays. Whatever does not depend
        on the point is computed once by `prepare`, and such outputs are written only to the `out`
        that was given to `prepare`.
        """
        varying = {name for name, _ in self.loads}
        for (_, *arguments), name in self.steps.items():
            if varying.intersection(arguments):
                varying.add(name)
        once: list[str] = []
        each_time = [f"{name} = point[sources[{i}]]" for name, i in self.loads]
        for name, line in self._whole_data() + self._arithmetic(_ARRAY_FORMS):
            (each_time if name in varying else once).append(line)
        for i, name in enumerate(self.outputs):
            (each_time if name in varying else once).append(f"out[targets[{i}]] = {name}")
        each_time = _with_early_release(each_time, varying)
        data = "".join(f", data{i}" for i in range(len(self.data_per_factor)))
        header = f"def prepare(out, sources, targets, constants{data}):"
        kernel = ["def kernel(point, out):", *_indented(each_time), "return kernel"]
        return _compile("\n".join([header, *_indented(once + kernel), ""]))

    def loop_source(self, data_shapes: Sequence[tuple[int, ...]]) -> str:
        """Return the source of the Numba version, which is a loop over the factors on pointers.

        Its argument `indices` holds the number of factors, the address of the inputs' positions,
        the address of the constants, where each output begins in `out`, and where each data
        argument begins in `data`.
        """
        once = ["count = indices[0]", "sources = cast(indices[1], INDICES)"]
        once += ["constants = cast(indices[2], FLOATS)"]
        body = [f"{name} = point[sources[{i} * count + k]]" for name, i in self.loads]
        first_data = 3 + len(self.outputs)
        for argument in sorted({argument for _, argument, _ in self.data_loads}):
            once.append(f"data{argument} = offset(data, indices[{first_data + argument}])")
        for name, argument, index in self.data_loads:
            position, stride = self.data_location(argument, index, data_shapes)
            row = f"{stride} * k + " if stride else ""
            (body if stride else once).append(f"{name} = data{argument}[{row}{position}]")
        body += [line for _, line in self._arithmetic(_LOOP_FORMS)]
        for i, name in enumerate(self.outputs):
            once.append(f"out{i} = offset(out, indices[{3 + i}])")
            body.append(f"out{i}[k] = {name}")
        # The compiler cannot know that no output overwrites a constant, so read them all before the
        # loop.
        constant = re.compile(r"constants\[(\d+)\]")
        once += [f"c{i} = constants[{i}]" for i in sorted(set(constant.findall("".join(body))))]
        body = [constant.sub(r"c\1", line) for line in body]
        lines = [*once, "for k in range(count):", *_indented(body), "return 0.0"]
        source = "\n".join(["def kernel(indices, data, point, out):", *_indented(lines), ""])
        return f"import math as special\n{source}" if "special." in source else source

    def data_location(
        self, argument: int, index: tuple[int, ...], data_shapes: Sequence[tuple[int, ...]]
    ) -> tuple[int, int]:
        """Return a datum's flat position, and its stride between factors, which is 0 if shared."""
        per_factor = self.data_per_factor[argument]
        shape = data_shapes[argument][per_factor:]
        position = int(np.ravel_multi_index(index, shape)) if index else 0
        return position, per_factor * math.prod(shape)

    def _name(self, value: Value) -> str:
        """Return the source text that refers to a value."""
        if isinstance(value, Expr):
            return self._names[value]
        if value in _LITERALS:
            return f"({value!r})"
        return f"constants[{self._store(value.hex(), [value])}]"

    def _store(self, key: Any, values: Sequence[float]) -> int:
        """Add values to the constants unless `key` has them already, and return their offset."""
        if key not in self._constant_starts:
            self._constant_starts[key] = len(self._constants)
            self._constants += values
        return self._constant_starts[key]

    def _whole_data(self) -> list[tuple[str, str]]:
        """Return the NumPy statements that load the data, each with the name that it assigns."""
        lines = []
        for name, argument, index in self.data_loads:
            subscript = [":"] * self.data_per_factor[argument] + list(map(str, index))
            suffix = f"[{', '.join(subscript)}]" if subscript not in ([], [":"]) else ""
            lines.append((name, f"{name} = data{argument}{suffix}"))
        return lines

    def _arithmetic(self, forms: dict[str, str]) -> list[tuple[str, str]]:
        """Return a statement for each operation, with the name that it assigns."""
        lines, comparisons = [], set()
        for (op, *args), name in self.steps.items():
            # NumPy's sum of two booleans is their `or`, so comparisons become numbers before any
            # arithmetic.
            skip = int(op == "where")
            args[skip:] = [f"({a} * 1.0)" if a in comparisons else a for a in args[skip:]]
            if op in COMPARISONS:
                comparisons.add(name)
            lines.append((name, f"{name} = {operation_source(op, args, forms)}"))
        return lines


def operation_source(op: str, args: Sequence[str], forms: dict[str, str] = _LOOP_FORMS) -> str:
    """Return the source text of an operation, by default on the scalars of compiled code."""
    return forms[op].format(*args) if op in forms else f"np.{op}({', '.join(args)})"


def _with_early_release(lines: list[str], names: set[str]) -> list[str]:
    """Add a `del` after the last use of each of these names, and write each output at once.

    A long program would otherwise hold thousands of arrays, which do not fit the processor's cache.
    """
    stores: dict[str, list[str]] = {}
    for line in lines:
        if line.startswith("out["):
            stores.setdefault(line.rpartition(" ")[2], []).append(line)
    released: list[str] = []
    seen: set[str] = set()
    for line in reversed([each for each in lines if not each.startswith("out[")]):
        used = names.intersection(re.findall(r"\bt\d+\b", line))
        if used - seen:
            released.append(f"del {', '.join(sorted(used - seen))}")
        released += [*stores.get(line.partition(" ")[0], []), line]
        seen |= used
    return released[::-1]


def _indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines or ["pass"]]


@functools.lru_cache(maxsize=256)
def _compile(source: str) -> Callable[..., Kernel]:
    namespace: dict[str, Any] = {"np": np}
    # SciPy's special functions are slow to import, and seldom needed.
    if "special." in source:
        namespace["special"] = importlib.import_module("scipy.special")
    exec(compile(source, "<factor>", "exec"), namespace)
    prepare: Callable[..., Kernel] = namespace["prepare"]
    return prepare

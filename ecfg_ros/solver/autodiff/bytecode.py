"""Translates a program into instructions for a register machine.

Compiling takes milliseconds for each operation, which is many seconds for a long program such as a
Runge-Kutta step with its Jacobian. `systems.compiled.interpreter` runs these instructions instead.
It is compiled once for all programs.
"""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from .codegen import Program, operation_source
from .partials import PARTIALS

# The operations that move values, which an instruction's first operand locates: the row of inputs,
# the data argument, the output or the constant. Data also has an index and a stride.
TRANSFERS = ("load_input", "load_data", "store", "load_constant")
# An instruction is the index of one of these, the register that it writes, and three operands.
OPERATIONS = (*TRANSFERS, "where", "scale", "segment", "lookup", *PARTIALS)
INSTRUCTION_SIZE = 5


class Bytecode(NamedTuple):
    """A program for the register machine.

    Attributes:
        instructions: A row for each instruction.
        constants: The program's constants, followed by its literals.
        register_count: The most values that are needed at one time.
    """

    instructions: Indices
    constants: Floats
    register_count: int


def bytecode_of(program: Program, data_shapes: Sequence[tuple[int, ...]]) -> Bytecode:
    """Translate a program, for data arguments of these shapes."""
    constants = program.constants.tolist()
    # Each value's operation, with operands that are names of values or else plain numbers.
    sources: dict[str, tuple[str, Sequence[int | str]]] = {}
    for name, row in program.loads:
        sources[name] = "load_input", [row]
    for name, argument, index in program.data_loads:
        sources[name] = (
            "load_data",
            [argument, *program.data_location(argument, index, data_shapes)],
        )
    outputs: dict[str, list[int]] = {}
    for number, name in enumerate(program.outputs):
        outputs.setdefault(name, []).append(number)
    steps: list[tuple[str, str, Sequence[int | str]]] = []
    defined: set[str] = set()

    def define(name: str, operation: str, operands: Sequence[int | str]) -> None:
        steps.append((operation, name, operands))
        steps.extend(("store", name, [number]) for number in outputs.get(name, ()))
        defined.add(name)

    def load(name: str) -> None:
        """Load an input, a datum or a constant just before its first use."""
        if name in sources:
            define(name, *sources[name])
        elif name.startswith("constants["):
            define(name, "load_constant", [int(name[len("constants[") : -1])])
        else:
            define(name, "load_constant", [len(constants)])
            constants.append(float(name.strip("()")))

    for (operation, *arguments), name in program.steps.items():
        for each in arguments:
            if each not in defined and not each.isdigit():
                load(each)
        define(name, operation, [int(each) if each.isdigit() else each for each in arguments])
    for name in outputs:
        if name not in defined:
            load(name)
    instructions, register_count = _allocate_registers(steps)
    return Bytecode(instructions, np.array(constants, dtype=np.float64), register_count)


def scalar_function_source() -> str:
    """Return the source of `apply_scalar(code, a, b)`, which performs any elementary operation."""
    lines = ["import math as special", "def apply_scalar(code, a, b):"]
    for operation, partials in PARTIALS.items():
        arity = len(inspect.signature(partials).parameters) - 1  # The first is the result.
        lines.append(f"    if code == {OPERATIONS.index(operation)}:")
        lines.append(f"        return 1.0 * ({operation_source(operation, 'ab'[:arity])})")
    return "\n".join([*lines, "    return np.nan", ""])


def _allocate_registers(steps: list[tuple[str, str, Sequence[int | str]]]) -> tuple[Indices, int]:
    """Give each value a register, which is free again after the value's last use."""
    last_uses = {
        each: i for i, (_, name, operands) in enumerate(steps) for each in (name, *operands)
    }
    codes = {operation: code for code, operation in enumerate(OPERATIONS)}
    registers: dict[int | str, int] = {}
    free: list[int] = []
    instructions = np.zeros((len(steps), INSTRUCTION_SIZE), dtype=np.intp)
    for i, (operation, name, operands) in enumerate(steps):
        if name not in registers:
            registers[name] = free.pop() if free else len(registers)
        numbers = [registers[each] if isinstance(each, str) else each for each in operands]
        instructions[i, : 2 + len(numbers)] = codes[operation], registers[name], *numbers
        for each in dict.fromkeys((name, *operands)):
            if isinstance(each, str) and last_uses[each] == i:
                free.append(registers.pop(each))
    return instructions, int(instructions[:, 1].max(initial=0)) + 1

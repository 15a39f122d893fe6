"""A compiled interpreter for the bytecode of long factor programs.

Each instruction acts on many factors at once, in a loop that the compiler vectorises. Decoding it
then costs little, and the interpreter is about as fast as the program would be if it were compiled.
`cache.source_of` states what this source may use.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...autodiff.bytecode import INSTRUCTION_SIZE, OPERATIONS
from .descriptors import BYTECODE
from .native import FLOAT, FLOATS, cast, offset

SIGNATURES = {"interpret": FLOAT(BYTECODE, FLOATS, FLOATS, FLOATS)}
# The factors that are evaluated together. With more, the registers would not fit the cache.
_MAX_LANES = 64
_LOAD_INPUT, _LOAD_DATA, _STORE, _LOAD_CONSTANT, _WHERE, _SCALE, _SEGMENT, _LOOKUP = range(8)
_ADD, _SUBTRACT = OPERATIONS.index("add"), OPERATIONS.index("subtract")
_MULTIPLY, _NEGATIVE = OPERATIONS.index("multiply"), OPERATIONS.index("negative")
# The source of this function is generated, with a branch for each of the other operations.
apply_scalar: Any = None


def interpret(batch: Any, data: Any, point: Any, out: Any) -> float:
    """Evaluate a batch of factors. It takes the place of that batch's own compiled kernel."""
    count, constants = batch.count, batch.constants
    lanes = count if count < _MAX_LANES else _MAX_LANES
    memory = np.zeros(batch.register_count * lanes)
    registers = cast(memory, FLOATS)
    for first in range(0, count, lanes):
        width = count - first if count - first < lanes else lanes
        for number in range(batch.length):
            instruction = offset(batch.instructions, number * INSTRUCTION_SIZE)
            code, i, j, k = instruction[0], instruction[2], instruction[3], instruction[4]
            r = offset(registers, instruction[1] * lanes)
            a, b = offset(registers, i * lanes), offset(registers, j * lanes)
            if code == _MULTIPLY:
                for lane in range(width):
                    r[lane] = a[lane] * b[lane]
            elif code == _ADD:
                for lane in range(width):
                    r[lane] = a[lane] + b[lane]
            elif code == _SUBTRACT:
                for lane in range(width):
                    r[lane] = a[lane] - b[lane]
            elif code == _NEGATIVE:
                for lane in range(width):
                    r[lane] = -a[lane]
            elif code == _STORE:
                target = offset(out, batch.output_starts[i] + first)
                for lane in range(width):
                    target[lane] = r[lane]
            elif code == _LOAD_INPUT:
                positions = offset(batch.inputs, i * count + first)
                for lane in range(width):
                    r[lane] = point[positions[lane]]
            elif code in (_LOAD_DATA, _LOAD_CONSTANT):
                source = offset(constants, i)
                if code == _LOAD_DATA:
                    source = offset(data, batch.data_starts[i] + j + k * first)
                for lane in range(width):
                    r[lane] = source[k * lane]
            elif code == _WHERE:
                c = offset(registers, k * lanes)
                for lane in range(width):
                    r[lane] = b[lane] if a[lane] else c[lane]
            elif code == _SCALE:
                for lane in range(width):
                    r[lane] = 0.0 if a[lane] == 0.0 else a[lane] * b[lane]
            elif code == _SEGMENT:
                for lane in range(width):
                    r[lane] = count_not_above(offset(constants, j), k - j, a[lane])
            elif code == _LOOKUP:
                for lane in range(width):
                    r[lane] = constants[j + int(a[lane])]
            else:
                for lane in range(width):
                    r[lane] = apply_scalar(code, a[lane], b[lane])
    return float(memory[0])  # This use keeps the memory alive until here.


def count_not_above(table: Any, length: int, value: float) -> int:
    """Search an ascending table by bisection. NaN counts as above all entries, as in NumPy."""
    low, high = 0, length
    while low < high:
        middle = (low + high) // 2
        if value < table[middle]:
            high = middle
        else:
            low = middle + 1
    return low

"""Describes a graph to people: as a text summary, and as a drawing in Graphviz's DOT language."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import Indices, Mask
from .batches import Batch
from .variables import Variables

# The summary lists at most this many items under each heading, and this many variables for each
# item.
_MAX_SUMMARY_ITEMS = 8
_MAX_SUMMARY_VARIABLES = 4
# Names are cut to this many characters in the summary, and in the drawing.
_MAX_SUMMARY_NAME = 40
_MAX_DRAWN_NAME = 100
# By default, a graph with more variables and factors than this is drawn by batches. A larger
# drawing is unreadable, and slow to lay out.
_MAX_DRAWN_NODES = 300
_DOT_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})


class _Category(NamedTuple):
    """How one category of factors is presented."""

    heading: str
    suffix: str  # What follows a factor's name in the drawing.
    colour: str


_CATEGORIES = {
    "cost": _Category(heading="costs", suffix="", colour="#cfe2f3"),
    "equality": _Category(heading="equalities", suffix=" = 0", colour="#f4cccc"),
    "inequality": _Category(heading="inequalities", suffix=" ≤ 0", colour="#fce5cd"),
    "bound": _Category(heading="bounds", suffix="", colour="#fff2cc"),
}


class GraphContents(NamedTuple):
    """What a graph holds.

    Attributes:
        variables: The variables of each name, in the order of their positions.
        is_fixed: Whether each scalar is fixed.
        batches: The costs, equalities, inequalities and bounds, in that order.
    """

    variables: list[Variables]
    is_fixed: Mask
    batches: list[Batch]


@dataclass
class _Group:
    """Batches that are presented as one, such as those that a loop added one factor at a time."""

    category: str
    name: str
    variable_names: tuple[str, ...]
    batches: list[Batch] = field(default_factory=list)

    def size(self) -> str:
        """Describe how many factors there are, or for bounds how many limits."""
        if self.category == "bound":
            counts = {
                side: sum(each.term._count for each in self.batches if each.sign == sign)
                for side, sign in (("lower", -1), ("upper", 1))
            }
            return ", ".join(_counted(n, f"{side} limit") for side, n in counts.items() if n)
        first = self.batches[0]
        residual_size = len(first.term._tape.residual)
        text = _counted(sum(each.term._count for each in self.batches), "factor")
        text += f" of size {residual_size}" if residual_size > 1 else ""
        return text + (f", {first.kind.loss.__name__} loss" if first.kind.loss else "")


def summary(graph: GraphContents) -> str:
    """Return the totals on one line, then the first few items under each heading."""
    groups = _groups(graph.batches)
    scalars = dict.fromkeys(_CATEGORIES, 0)
    for batch in graph.batches:
        scalars[_category(batch)] += batch.term._count * len(batch.term._tape.residual)
    fixed_count = int(np.count_nonzero(graph.is_fixed))
    totals = [
        _counted(len(graph.is_fixed), "scalar variable")
        + (f" ({fixed_count} fixed)" if fixed_count else ""),
        _counted(scalars["cost"], "residual"),
        *(
            f"{scalars[key]} {key if scalars[key] == 1 else _CATEGORIES[key].heading}"
            for key in ("equality", "inequality", "bound")
        ),
    ]
    lines = [f"Graph: {', '.join(totals)}"]
    variable_lines = (
        f"{_quoted(each.name)}: {_variables_size(graph, each)}" for each in graph.variables
    )
    lines += _section("variables", variable_lines, len(graph.variables))
    for key, category in _CATEGORIES.items():
        members = [group for group in groups if group.category == key]
        lines += _section(category.heading, map(_group_line, members), len(members))
    return "\n".join(lines)


def to_dot(graph: GraphContents, batched: bool | None) -> str:
    """Return the DOT text that `Graph.to_dot` describes.

    Nodes are identified by numbers, so the user's names appear only inside escaped labels.
    """
    if batched is None:
        batched = _has_too_many_nodes(graph)
    statements = [
        'graph [layout=neato, overlap=false, sep="+8", outputorder=edgesfirst, fontname=Helvetica]',
        "node [fontname=Helvetica, fontsize=11, style=filled, fillcolor=white]",
        *(_draw_batches(graph) if batched else _draw_factors(graph)),
    ]
    return "".join(["graph factor_graph {\n", *(f"  {each};\n" for each in statements), "}\n"])


def _category(batch: Batch) -> str:
    return "bound" if batch.is_bound else batch.kind.role.name.lower()


def _groups(batches: list[Batch]) -> list[_Group]:
    """Merge the batches that have the same name and form, and use variables of the same names."""
    groups: dict[object, _Group] = {}
    for batch in batches:
        term, category = batch.term, _category(batch)
        names = tuple(dict.fromkeys(each.name for each in term._variables))
        # A default name that was taken got a number, which does not make a different constraint.
        default = f"{names[0]} bounds" if batch.is_bound else term._name
        stem, _, number = str(batch.name).rpartition(" ")
        name = default if stem == default and number.isdigit() else batch.name
        key = category, name, names, len(term._tape.residual), batch.kind.loss
        if key not in groups:
            groups[key] = _Group(category=category, name=name, variable_names=names)
        groups[key].batches.append(batch)
    return list(groups.values())


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _shortened(name: str, length: int) -> str:
    text = str(name)
    return text if len(text) <= length else text[: length - 1] + "…"


def _variables_size(graph: GraphContents, variables: Variables) -> str:
    """Describe how many variables of this name there are, and how many of them are fixed."""
    is_fixed = graph.is_fixed[variables._positions()]
    if not variables._shape:
        text = _counted(variables._count, "scalar")
        return text + (f", {np.count_nonzero(is_fixed)} fixed" if is_fixed.any() else "")
    whole = np.count_nonzero(is_fixed.all(axis=1))
    partial = np.count_nonzero(is_fixed.any(axis=1)) - whole
    text = f"{_counted(variables._count, 'vector')} of size {variables._shape[0]}"
    if variables._manifold is not None:
        text = f"{variables._count} on {variables._manifold.__name__}"
    return (
        text
        + (f", {whole} fixed" if whole else "")
        + (f", {partial} partly fixed" if partial else "")
    )


def _quoted(name: str) -> str:
    return repr(_shortened(name, _MAX_SUMMARY_NAME))


def _section(heading: str, items: Iterable[str], count: int) -> list[str]:
    lines = [f"    {item}" for item in itertools.islice(items, _MAX_SUMMARY_ITEMS)]
    if count > len(lines):
        lines[-1] = f"    ... and {count - len(lines) + 1} more"
    return [f"  {heading}", *lines] if lines else []


def _group_line(group: _Group) -> str:
    names = [_quoted(name) for name in group.variable_names[:_MAX_SUMMARY_VARIABLES]]
    if len(group.variable_names) > len(names):
        names.append("...")
    return f"{_quoted(group.name)}: {group.size()}, on {', '.join(names)}"


def _has_too_many_nodes(graph: GraphContents) -> bool:
    node_count = sum(each._count for each in graph.variables)
    node_count += sum(each.term._count for each in graph.batches if not each.is_bound)
    if node_count > _MAX_DRAWN_NODES:
        return True
    owners = _owners(graph)
    bounded = {
        (batch.name, owner)
        for batch in graph.batches
        if batch.is_bound
        for owner in np.unique(owners[batch.term._variables[0]._start_array()]).tolist()
    }
    return node_count + len(bounded) > _MAX_DRAWN_NODES


def _owners(graph: GraphContents) -> Indices:
    """Return, for each scalar, the number of the variable that it is a component of."""
    widths = [each._shape[0] if each._shape else 1 for each in graph.variables]
    counts = [each._count for each in graph.variables]
    sizes = np.repeat(np.array(widths, dtype=np.intp), np.array(counts, dtype=np.intp))
    return np.repeat(np.arange(len(sizes)), sizes)


def _draw_factors(graph: GraphContents) -> Iterator[str]:
    """Yield the statements that draw every variable and every factor."""
    numbers = itertools.count()
    for variables in graph.variables:
        for index, positions in enumerate(variables._positions()):
            label = _escaped(variables.name) + ("" if variables._single else f"[{index}]")
            yield _variable_node(next(numbers), label, graph.is_fixed[positions])
    owners, numbers = _owners(graph), itertools.count()
    bounded: set[tuple[str, int]] = set()
    for batch in graph.batches:
        term, category = batch.term, _category(batch)
        # A single variable among the arguments is shared by all the factors.
        arguments = [
            np.broadcast_to(owners[each._start_array()], term._count) for each in term._variables
        ]
        for index, neighbours in enumerate(np.column_stack(arguments).tolist()):
            label = _escaped(batch.name)
            if batch.is_bound:
                # One node stands for both limits of all the components of a variable.
                if (batch.name, neighbours[0]) in bounded:
                    continue
                bounded.add((batch.name, neighbours[0]))
            elif term._count > 1:
                label += f"[{index}]"
            label += _CATEGORIES[category].suffix
            yield from _factor_node(next(numbers), label, category, neighbours)


def _draw_batches(graph: GraphContents) -> Iterator[str]:
    """Yield the statements that draw a node for each name of variables and group of factors."""
    yield 'label="Drawn by batches: one node stands for many variables or factors."'
    numbers = {variables.name: number for number, variables in enumerate(graph.variables)}
    for number, variables in enumerate(graph.variables):
        label = rf"{_escaped(variables.name)}\n{_variables_size(graph, variables)}"
        yield _variable_node(number, label, graph.is_fixed[variables._positions()])
    for number, group in enumerate(_groups(graph.batches)):
        label = rf"{_escaped(group.name)}{_CATEGORIES[group.category].suffix}\n{group.size()}"
        neighbours = [numbers[name] for name in group.variable_names]
        yield from _factor_node(number, label, group.category, neighbours)


def _variable_node(number: int, label: str, is_fixed: Mask) -> str:
    """Return a variable's node, which is grey if it is fixed and dashed if only a part of it is."""
    style = ""
    if is_fixed.any():
        style = ", fillcolor=lightgrey" if is_fixed.all() else ', style="filled,dashed"'
    return f'v{number} [label="{label}"{style}]'


def _factor_node(number: int, label: str, category: str, neighbours: list[int]) -> Iterator[str]:
    """Yield a factor's node, and one edge to each of the variables with these numbers."""
    colour = _CATEGORIES[category].colour
    yield f'f{number} [label="{label}", shape=box, height=0.3, fillcolor="{colour}"]'
    for neighbour in dict.fromkeys(neighbours):
        yield f"f{number} -- v{neighbour}"


def _escaped(name: str) -> str:
    """Return a name as it must be written inside a quoted DOT label to appear as plain text.

    Graphviz reads a backslash as the start of an escape, and an ampersand as the start of an HTML
    entity. A line break stays one. Other unprintable characters are spelt out as Python does.
    """
    lines = _shortened(name, _MAX_DRAWN_NAME).split("\n")
    visible = ("".join(c if c.isprintable() else repr(c)[1:-1] for c in line) for line in lines)
    return r"\n".join(line.translate(_DOT_ESCAPES) for line in visible)

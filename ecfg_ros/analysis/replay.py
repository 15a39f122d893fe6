"""Runs the controller on a recording, on the recording's time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from ..control import Command, Controller, InputError, Parameters, Reference, messages
from ..files.bags.reader import Bag, Record, Topic
from ..files.errors import UserError
from ..simulation.closed_loop import period_ns, preview_offsets_s
from ..simulation.cycles import Cycle
from ..simulation.drive import DriveLog

_MAX_SILENCE_S = 6 * 3600


class Sources(NamedTuple):
    odometry: Topic
    references: list[Topic]
    engaged: Topic | None
    force: Topic | None
    cycle: Cycle | None  # in place of reference topics

    @property
    def topics(self) -> list[Topic]:
        return [
            each for each in (self.odometry, *self.references, self.engaged, self.force) if each
        ]


@dataclass
class Replayed:
    log: DriveLog = field(default_factory=DriveLog)
    read: Counter[Topic] = field(default_factory=Counter)
    dropped: Counter[Topic] = field(default_factory=Counter)


def replay(
    bag: Bag,
    sources: Sources,
    parameters: Parameters,
    listener: Callable[[int, Command, float], None],
) -> Replayed:
    """The listener gets each cycle's bag time, its command and the share of the bag that is done.

    Cycles begin with the first recorded command if there are any, so as to fall where those did.
    """
    controller, done = Controller(parameters, open_loop=True), Replayed()
    first = next(bag.records([sources.force] if sources.force else sources.topics))
    start_ns = cycle_ns = latest_ns = first.time_ns
    offsets_s, total = preview_offsets_s(parameters), sum(bag.counts[t] for t in sources.topics)

    def run_cycles_before(end_ns: int) -> None:
        nonlocal cycle_ns
        while cycle_ns < end_ns:
            time_s = (cycle_ns - start_ns) / 1e9
            if sources.cycle is not None:
                times_s = time_s + offsets_s
                controller.follow(time_s, Reference(times_s, sources.cycle.speed_at(times_s)))
            command = controller.step(time_s)
            done.log.add(time_s, command.reference_mps, command.speed_mps, command)
            listener(cycle_ns, command, done.read.total() / total)
            cycle_ns += period_ns(parameters)

    for record in bag.records(sources.topics):
        if record.time_ns - latest_ns > _MAX_SILENCE_S * 10**9:
            hours = (record.time_ns - latest_ns) / 3600e9
            raise UserError(
                f"{bag.path} is silent for {hours:.0f} h; did its clock jump? Split it there"
            )
        latest_ns = record.time_ns
        run_cycles_before(record.time_ns)
        done.read[record.topic] += 1
        try:
            _feed(controller, record, start_ns, record.topic == sources.force)
        except InputError:
            done.dropped[record.topic] += 1
    run_cycles_before(latest_ns + 1)
    return done


def _feed(controller: Controller, record: Record, start_ns: int, is_force: bool) -> None:
    time_s = (record.time_ns - start_ns) / 1e9
    if is_force:
        controller.observe_force(time_s, record.message.data)
    else:
        messages.feed(controller, record.topic.kind, record.message, time_s, -start_ns / 1e9)

"""What a column's heading says: which quantity it holds, and in which unit."""

from __future__ import annotations

import re
from typing import NamedTuple


class Quantity(NamedTuple):
    name: str
    words: str  # a pattern for the words that name it
    units: dict[str, tuple[str, float]]  # by name: a pattern for its spellings, and its size in SI
    unlike: str  # a pattern for headings that look like it, but are something else
    unit_names_it: bool = False

    def unit_in(self, heading: str) -> str | None:
        text = _words(heading)
        found = [name for name, (pattern, _) in self.units.items() if _has(pattern, text)]
        return found[0] if len(found) == 1 else None

    def unit_named(self, text: str) -> str | None:
        spelt = (name for name, (each, _) in self.units.items() if re.fullmatch(each, _words(text)))
        return text if text in self.units else next(spelt, None)

    def is_in(self, heading: str) -> bool:
        text = _words(heading)
        if _has(self.unlike, text):
            return False
        return _has(self.words, text) or (self.unit_names_it and self.unit_in(heading) is not None)


def _words(heading: str) -> str:
    """Lower-case words with single spaces between; "cycMps" and "speed [km/h]" fall apart."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading).casefold()
    text = re.sub(r"\^?[-−⁻][1¹]", " inverse", text).replace("²", "2").replace("^", "")
    return " ".join(re.findall(r"[^\W_]+|[%°]", text))


def _has(pattern: str, text: str) -> bool:
    return re.search(rf"(?<!\S)(?:{pattern})(?!\S)", text) is not None


def _per(length: str, time: str) -> str:
    return f"(?:{length}) ?(?:per |p ?)?(?:{time})(?: inverse)?"


_HOUR, _SECOND = "h|hr|hrs|hour|std|u", "s|sec|secs|second"
_RATES = rf"{_per('m|meters?|metres?', 's2|s s|sec2|ss')}|acc|accel|acceleration"

SPEED = Quantity(
    "speed",
    r"speeds?|velocity|vel|spd|v|vx|\w*geschwindigkeit|vitesse|velocidade?|velocità|snelheid",
    {
        "m/s": (_per("m|meters?|metres?", _SECOND), 1.0),
        "km/h": (_per("km|k|kilometers?|kilometres?", _HOUR), 1 / 3.6),
        "mph": (f"mph|{_per('mi|miles?', _HOUR)}", 0.44704),
        "ft/s": (_per("ft|feet", _SECOND), 0.3048),
        "knots": ("kn|kts?|knots?", 1852 / 3600),
    },
    rf"rpm|rad|angular|voltage|volts?|{_RATES}|(?:time|t|timestamp|latency|zeit)(?: \w+)? ms",
    unit_names_it=True,
)
TIME = Quantity(
    "time",
    r"times?|timestamp|datetime|stamp|elapsed|zeit|temps|tiempo|tijd|secs?|seconds?|^t|^s$",
    {
        "s": ("s|secs?|seconds?|sek|sekunden", 1.0),
        "ms": ("ms|msecs?|millis|milliseconds?", 1e-3),
        "us": ("us|μs|usecs?|micros|microseconds?", 1e-6),
        "ns": ("ns|nsecs?|nanos|nanoseconds?", 1e-9),
        "min": ("mins?|minutes?", 60.0),
        "h": ("h|hrs?|hours?", 3600.0),
    },
    r"step|delta|dt|solve|zone|speed|velocity|per|(?:m|ft|km) secs?",
)
GRADE = Quantity(
    "grade",
    "grade|gradient|slope|incline|inclination|steigung|pente|pendiente",
    {
        "fraction": ("fraction|frac|ratio|m m|rise over run", 1.0),
        "percent": ("%|percent|percentage|pct|perc|per cent", 0.01),
        "degrees": ("°|degs?|degrees?|grad", 1.0),
        "radians": ("rad|radians?", 1.0),
    },
    "rate",
)
FORCE = Quantity(
    "force",
    "force|kraft|thrust",
    {"N": ("n|newtons?", 1.0), "kN": ("kn|kilonewtons?", 1e3), "lbf": ("lbf?|pounds?", 4.448222)},
    "rate|disturbance",
)
QUANTITIES = TIME, SPEED, GRADE, FORCE


def split_run_together(text: str) -> list[str]:
    """Headings with only spaces between them, such as "Test Time, secs Target Speed, mph"."""
    headings, named = [""], None
    for word in text.replace('"', " ").split():
        quantity = next((each for each in QUANTITIES if _has(each.words, _words(word))), None)
        if (
            quantity is not None
            and named not in (None, quantity)
            and not word.startswith(("(", "["))
        ):
            headings.append("")
        named = quantity or named
        headings[-1] = f"{headings[-1]} {word}".strip()
    return headings

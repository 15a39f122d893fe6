"""Who publishes a topic, as far as discovery knows."""

from __future__ import annotations

from typing import Any

# A newcomer often learns of a process only from its next announcement, which Fast DDS sends every
# 3 s. The rest is for exchanging their topics.
DISCOVERY_S = 3.5
UNNAMED = "an unnamed node"  # names are discovered after topics, and plain DDS programs have none
_PROCESS_ID_BYTES = 12  # what all the endpoints of one DDS participant share


def publishers(node: Any, *topics: str) -> list[str]:
    """Each node that publishes any of them. Two processes may well use the same name."""
    found = {
        (_full_name(each), tuple(each.endpoint_gid[:_PROCESS_ID_BYTES]))
        for topic in topics
        for each in node.get_publishers_info_by_topic(topic)
    }
    return sorted(name for name, _ in found)


def rivalry(node: Any, *topics: str) -> str:
    """A warning if several nodes publish what only one should, or an empty text."""
    names = publishers(node, *topics)
    if len(names) < 2:
        return ""
    resolved = " or ".join(node.resolve_topic_name(topic) for topic in topics)
    return f"{' and '.join(names)} each publish {resolved}; only one should"


def _full_name(endpoint: Any) -> str:
    if endpoint.node_name == "_NODE_NAME_UNKNOWN_":
        return UNNAMED
    return f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"

"""Sparkplug B's topics: spBv1.0/group/kind/node, and then the device (Eclipse Sparkplug 3.0, chapter 4)."""

NAMESPACE = "spBv1.0/"


def any_kind(topic: str) -> str:
    """A topic or filter with + in place of DDATA, DBIRTH and the like."""
    levels = topic.split("/")
    return "/".join([*levels[:2], "+", *levels[3:]]) if len(levels) > 3 else topic


def filter_for(topic: str) -> str:
    """All that a topic's edge node sends, since the node numbers the messages of all its devices together."""
    node = node_of(topic)
    return node if node.endswith("#") else f"{node}/#"


def narrower_filters(topic: str) -> set[str]:
    """For a login that may not read all that: the topic's own device, and the node's birth and death."""
    return {any_kind(topic), node_of(topic)}


def node_of(topic: str) -> str:
    return "/".join(any_kind(topic).split("/")[:4])


def kind_of(topic: str) -> str | None:
    """Such as DDATA. None for a command, which is a wish and no reading."""
    levels = topic.split("/")
    return levels[2] if len(levels) in (4, 5) and levels[2][1:] in ("BIRTH", "DATA", "DEATH") else None

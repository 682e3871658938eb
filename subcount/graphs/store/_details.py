"""The events and the attributes in a store, which format version 2 adds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from subcount.graphs._attributes import Attribute
from subcount.graphs._events import MOST_EVENTS, Events
from subcount.graphs.store._file import StoreFile, StoreWriter
from subcount.graphs.store._values import count_values, read_values, write_values

# For each type of attribute: how NumPy holds it, and the type of the array that stores its bits.
_TYPES = {
    "integer": ("<i8", "<i8"),
    "float": ("<f8", "<i8"),
    "microseconds": ("<M8[us]", "<i8"),
    "nanoseconds": ("<M8[ns]", "<i8"),
    "boolean": ("?", "u1"),
    "text": ("<u4", "<u4"),
}


def write_details(
    store: StoreWriter, events: Events | None, of_vertices: Mapping[str, Attribute]
) -> dict[str, Any]:
    """Write the arrays, and return what the directory must say of them."""
    facts: dict[str, Any] = {}
    if of_vertices:
        facts["vertex_attributes"] = _write_attributes(store, "vertices", of_vertices)
    if events is None:
        return facts
    for name in ("tails", "heads", "rows", "colors", "mutual"):
        if (array := getattr(events, name)) is not None:
            store.write(f"events.{name}", "u1" if name == "mutual" else "<u4", [array])
    if events.times is not None:
        kind = _write(store, "events.times", Attribute(events.times))
        facts["time"] = {"name": events.time_name, "type": kind}
    return facts | {"edge_attributes": _write_attributes(store, "events", events.attributes)}


def _write_attributes(
    store: StoreWriter, owner: str, attributes: Mapping[str, Attribute]
) -> list[dict[str, Any]]:
    return [
        {"name": name, "type": _write(store, f"{owner}.{number}", attribute)}
        | ({} if attribute.decimals is None else {"decimals": attribute.decimals})
        for number, (name, attribute) in enumerate(attributes.items())
    ]


def _write(store: StoreWriter, name: str, attribute: Attribute) -> str:
    values, known, texts, _ = attribute
    kind = next(kind for kind, (held, _) in _TYPES.items() if values.dtype == held)
    store.write(name, _TYPES[kind][1], [np.ascontiguousarray(values).view(_TYPES[kind][1])])
    if known is not None:
        store.write(f"{name}.known", "u1", [known])
    if texts is not None:
        write_values(store, f"{name}.texts", texts)
    return kind


def read_vertex_attributes(store: StoreFile, num_vertices: int) -> dict[str, Attribute]:
    return _read_attributes(
        store, "vertices", store.facts.get("vertex_attributes", []), num_vertices
    )


def read_events(store: StoreFile, num_vertices: int) -> Events | None:
    """Kernels check no bounds, so the arrays must prove that they fit the graph."""
    if "events.tails" not in store:
        return None
    tails, heads, rows = (store.whole(f"events.{own}", "<u4") for own in ("tails", "heads", "rows"))
    colors = store.whole("events.colors", "<u4") if "events.colors" in store else None
    mutual = store.whole("events.mutual", "u1") > 0 if "events.mutual" in store else None
    sizes = {len(own) for own in (tails, heads, rows, colors, mutual) if own is not None}
    store.require(len(sizes) == 1 and len(tails) <= MOST_EVENTS, "its events differ in size")
    store.require((np.maximum(tails, heads) < num_vertices) & (tails != heads), "an event is odd")
    if colors is not None:
        store.require(colors <= count_values(store, "color_values"), "its colours don't fit")
    times, time_name = None, "time"
    if time := store.facts.get("time"):
        time_name, (times, known, *_) = _read(store, "events.times", time, len(tails))
        is_sound = known is None and times.dtype.kind in "ifM" and np.isfinite(times).all()
        store.require(is_sound and (times[:-1] <= times[1:]).all(), "its times are out of order")
    listed = store.facts.get("edge_attributes", [])
    attributes = _read_attributes(store, "events", listed, len(tails))
    return Events(tails, heads, rows, times, colors, mutual, attributes, time_name)


def _read_attributes(store: StoreFile, owner: str, listed: Any, size: int) -> dict[str, Attribute]:
    store.require(isinstance(listed, list), "its directory is wrong")
    return dict(_read(store, f"{owner}.{at}", entry, size) for at, entry in enumerate(listed))


def _read(store: StoreFile, array: str, entry: Any, size: int) -> tuple[str, Attribute]:
    """Return the name and the values of the attribute that an entry of the directory describes."""
    is_sound = isinstance(entry, dict) and isinstance(entry.get("name"), str)
    store.require(is_sound and str(entry.get("type")) in _TYPES, "its directory is wrong")
    held, stored = _TYPES[entry["type"]]
    bits = store.whole(array, stored)
    values = bits > 0 if held == "?" else bits.view(held)
    known = store.whole(f"{array}.known", "u1") > 0 if f"{array}.known" in store else None
    texts = read_values(store, f"{array}.texts") if entry["type"] == "text" else None
    decimals = entry.get("decimals")
    fits = (
        decimals in (None, *range(10))
        and len(values) == size
        and (known is None or len(known) == size)
    )
    if texts is not None:
        fits = fits and bool((values < len(texts)).all()) and all(type(own) is str for own in texts)
    store.require(fits, f"its attribute {entry['name']!r:.60} doesn't fit")
    return entry["name"], Attribute(values, known, texts, decimals)

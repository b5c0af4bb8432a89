"""A part of a network as a graph: its switching sections are the nodes, and its switches the links.

Section 0 is the supply. It stands for the sources, and for all that is live outside the part.
"""

import numpy as np

from engines.jit import Array, inlined, kernel

SUPPLY = 0
DEAD = -1
# What opens a link by itself when it feeds a fault. A source that is lost counts as a breaker.
NOTHING, FUSE, BREAKER, RECLOSER, FUSE_SAVING_RECLOSER = range(5)
# What is assumed of a link while the ways of clearing one fault are listed.
UNDECIDED, WORKS, FAILS = range(3)

# The times are hours after the fault: by when the link can be opened, closed if it stands open, closed again
# once a permanent fault that tripped it is isolated, and closed again after a temporary fault.
LINK = np.dtype(
    [
        *[("open_h", "f8"), ("close_h", "f8"), ("reset_h", "f8"), ("reclose_h", "f8")],
        *[("failure_probability", "f8"), ("a", "i4"), ("b", "i4")],
        *[("device", "i1"), ("closed", "?"), ("assumed", "i1")],
    ],
    align=True,
)
# `risk` is a result: the energy that the faults are expected to cost in a year.
FAULT = np.dtype(
    [("rate", "f8"), ("temporary_rate", "f8"), ("repair_h", "f8"), ("risk", "f8"), ("section", "i4")],
    align=True,
)
ARC = np.dtype([("to", "i4"), ("link", "i4")])
SECTION = np.dtype(
    [
        ("demand", "f8"),
        # The results, for a year: sustained interruptions, their hours, and momentary interruptions.
        *[("rate", "f8"), ("hours", "f8"), ("momentary", "f8")],
        # The chance that a fault here has got past all devices so far, and that it is among those in hand.
        *[("passed", "f8"), ("share", "f8")],
        # On the head of a reach: how often its reclosers trip to save a fuse.
        ("fast_trips", "f8"),
        *[("first_arc", "i4"), ("end_arc", "i4"), ("first_fault", "i4"), ("end_fault", "i4")],
        # Its place in a depth-first search from the supply, and the end of the places of all behind it.
        *[("order", "i4"), ("end", "i4"), ("low", "i4"), ("cursor", "i4"), ("parent", "i4"), ("feed", "i4")],
        # The first section of its feeder, protection zone and reach. A reach is zones joined by fuses.
        *[("feeder", "i4"), ("zone", "i4"), ("reach", "i4"), ("node", "i4")],
        *[("saved", "?"), ("cut_off", "?"), ("tripped", "?"), ("in_fast_trip", "?")],
    ],
    align=True,
)
# Rows of the work array.
PREORDER, STACK, CUT_OFF, PENDING = range(4)


@kernel
def connect(sections: Array, arcs: Array, links: Array, faults: Array) -> None:
    """Fill in each section's arcs and its span of `faults`, which must be sorted by section."""
    for link in links:
        sections[link.a].end_arc += 1
        sections[link.b].end_arc += 1
    arc = fault = 0
    for number in range(len(sections)):
        section = sections[number]
        section.first_arc, arc = arc, arc + section.end_arc
        section.end_arc, section.first_fault = section.first_arc, fault
        while fault < len(faults) and faults[fault].section == number:
            fault += 1
        section.end_fault = fault
        section.order = section.zone = section.reach = DEAD
    for number in range(len(links)):
        for here, there in ((links[number].a, links[number].b), (links[number].b, links[number].a)):
            arcs[sections[here].end_arc].to, arcs[sections[here].end_arc].link = there, number
            sections[here].end_arc += 1


@kernel
def search_live(sections: Array, arcs: Array, links: Array, work: Array) -> int:
    """Number the live sections depth first, with Tarjan's low points, and return how many there are."""
    sections[SUPPLY].order, sections[SUPPLY].feed = 0, -1
    work[PREORDER, 0] = SUPPLY
    count, here = 1, SUPPLY
    while True:
        section = sections[here]
        if section.first_arc + section.cursor == section.end_arc:
            section.end = count
            if here == SUPPLY:
                return count
            here = section.parent
            sections[here].low = min(sections[here].low, section.low)
            continue
        arc = arcs[section.first_arc + section.cursor]
        section.cursor += 1
        if not links[arc.link].closed or arc.link == section.feed:
            continue
        other = sections[arc.to]
        if other.order != DEAD:
            section.low = min(section.low, other.order)
            continue
        other.order = other.low = count
        other.parent, other.feed = here, arc.link
        other.feeder = arc.to if here == SUPPLY else section.feeder
        work[PREORDER, count] = here = arc.to
        count += 1


@kernel
def label(sections: Array, arcs: Array, links: Array, work: Array, live: int, through: int) -> None:
    """Give each live section its zone or, if `through` is FUSE, its reach."""
    for place in range(1, live):
        head = work[PREORDER, place]
        if not _join(sections, head, head, through):
            continue
        work[STACK, 0], waiting = head, 1
        while waiting:
            waiting -= 1
            section = sections[work[STACK, waiting]]
            for arc in arcs[section.first_arc : section.end_arc]:
                joined = links[arc.link].closed and links[arc.link].device <= through and arc.to != SUPPLY
                if joined and _join(sections, arc.to, head, through):
                    work[STACK, waiting] = arc.to
                    waiting += 1


@inlined
def _join(sections: Array, number: int, head: int, through: int) -> bool:
    if through == FUSE and sections[number].reach == DEAD:
        sections[number].reach = head
    elif through == NOTHING and sections[number].zone == DEAD:
        sections[number].zone = head
    else:
        return False
    return True


@inlined
def has_one_feed(sections: Array, head: int) -> bool:
    """Return whether the link that leads to a section is the only way to it and to all behind it."""
    return bool(sections[head].low == sections[head].order)


@kernel
def mark_cut_off(sections: Array, arcs: Array, links: Array, work: Array, head: int, through: int) -> int:
    """Mark and list the sections that lose supply when a fault in `head` is cleared. Return their number.

    The fault passes the devices up to `through`, and those that are assumed to fail. `unmark` must follow.
    """
    span = sections[head]
    if has_one_feed(sections, head) and links[span.feed].assumed != FAILS:
        for place in range(span.order, span.end):
            work[CUT_OFF, place - span.order] = work[PREORDER, place]
            sections[work[PREORDER, place]].cut_off = True
        return int(span.end - span.order)
    sections[head].tripped = True
    work[STACK, 0], waiting = head, 1
    while waiting:
        waiting -= 1
        section = sections[work[STACK, waiting]]
        for arc in arcs[section.first_arc : section.end_arc]:
            link = links[arc.link]
            passes = link.closed and (link.device <= through or link.assumed == FAILS)
            if passes and arc.to != SUPPLY and not sections[arc.to].tripped:
                sections[arc.to].tripped = True
                work[STACK, waiting] = arc.to
                waiting += 1
    return _mark_unreached(sections, arcs, links, work, span.feeder)


@kernel
def _mark_unreached(sections: Array, arcs: Array, links: Array, work: Array, feeder: int) -> int:
    members = work[PREORDER, sections[feeder].order : sections[feeder].end]
    waiting = 0
    for number in members:
        section = sections[number]
        section.cut_off = True
        for arc in arcs[section.first_arc : section.end_arc]:
            if arc.to == SUPPLY and links[arc.link].closed and section.cut_off and not section.tripped:
                section.cut_off = False
                work[STACK, waiting] = number
                waiting += 1
    while waiting:
        waiting -= 1
        section = sections[work[STACK, waiting]]
        for arc in arcs[section.first_arc : section.end_arc]:
            other = sections[arc.to]
            if links[arc.link].closed and other.cut_off and not other.tripped:
                other.cut_off = False
                work[STACK, waiting] = arc.to
                waiting += 1
    count = 0
    for number in members:
        sections[number].tripped = False
        if sections[number].cut_off:
            work[CUT_OFF, count] = number
            count += 1
    return count


@kernel
def unmark(sections: Array, work: Array, count: int) -> None:
    for number in work[CUT_OFF, :count]:
        sections[number].cut_off = False


@inlined
def feeds(sections: Array, links: Array, to: int, link: int) -> bool:
    """Return whether an arc from a section that is cut off is one whose device has tripped."""
    return bool(links[link].closed and not sections[to].cut_off)

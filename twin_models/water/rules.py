"""The rule-based controls of an EPANET file, as the toolkit read them."""

from typing import NamedTuple

from twin_models.water.project import Project, toolkit

_OR = 3


class Premise(NamedTuple):
    """One condition of a rule. The codes are the toolkit's, and `value` is in the project's units."""

    is_or: bool
    subject: int
    """A node, a link or the system."""
    number: int
    """The node or link, counted from 0."""
    variable: int
    relation: int
    status: int
    value: float


class Action(NamedTuple):
    """What a rule does to a link, counted from 0: it gives it a status, or else a setting."""

    link: int
    status: int
    setting: float


class Rule(NamedTuple):
    """One rule of the `[RULES]` section."""

    premises: tuple[Premise, ...]
    then: tuple[Action, ...]
    otherwise: tuple[Action, ...]
    priority: float


def read_rules(project: Project) -> list[Rule]:
    """Return the enabled rules, in the file's order."""
    handle, rules, enabled = project.handle, [], toolkit.intArray(1)
    for index in range(1, project.count(toolkit.RULECOUNT) + 1):
        toolkit.getruleenabled(handle, index, enabled)
        if not enabled[0]:
            continue
        premises, then, otherwise, priority = toolkit.getrule(handle, index)
        conditions = (toolkit.getpremise(handle, index, n + 1) for n in range(premises))
        actions = (
            [get(handle, index, n + 1) for n in range(count)]
            for get, count in ((toolkit.getthenaction, then), (toolkit.getelseaction, otherwise))
        )
        then, otherwise = (tuple(Action(link - 1, *rest) for link, *rest in some) for some in actions)
        parsed = tuple(Premise(joint == _OR, sort, n - 1, *rest) for joint, sort, n, *rest in conditions)
        rules.append(Rule(parsed, then, otherwise, priority))
    return rules

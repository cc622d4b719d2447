"""What a level, or an end of the domain, does to a path that gets there."""

from enum import StrEnum


class EndRule(StrEnum):
    """The boundary condition at a level, which is a state that the user names, or at an end of the domain."""

    #: It is a threshold: the path stops, and the time counts as the passage time.
    THRESHOLD = "exit"
    #: The path stops without having arrived, so its passage time is infinite.
    ABSORBS = "before"
    #: The path is sent back at once.
    REFLECTS = "reflect"
    #: The user has said nothing. That is enough unless the end is regular in Feller's sense.
    UNSPECIFIED = "ask"

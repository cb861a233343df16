"""A property whose name a subclass may also use for a plain attribute."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    overridable = property
else:

    class overridable:
        """Like `property`, but an assignment to an instance replaces it and does not fail."""

        def __init__(self, fget: Callable[[Any], Any]) -> None:
            self.fget = fget
            self.__doc__ = fget.__doc__

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            return self if instance is None else self.fget(instance)

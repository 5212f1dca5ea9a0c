"""Turns whatever a hook returns into component classes."""

import copy
import re
from collections.abc import Iterable

from pydantic import PrivateAttr

from eegreg.components.base import Component
from eegreg.components.estimators import OfferedEstimator, is_estimator
from eegreg.errors import EegregError


def offered_classes(result: object, kind: str) -> list[type[Component]]:
    """Accept one item or several: classes, instances and, as classifiers, estimators."""
    # Components and ensembles can be iterated too.
    single = isinstance(result, Component | str) or is_estimator(result)
    items = result if isinstance(result, Iterable) and not single else [result]
    return [component_class(item, kind) for item in items]


def component_class(item: object, kind: str) -> type[Component]:
    if isinstance(item, Component):
        item = _with_defaults_of(item)
    elif kind == "classifier" and is_estimator(item):
        item = OfferedEstimator.subclass_for(item)
    if not (isinstance(item, type) and issubclass(item, Component) and item.kind == kind):
        raise EegregError(
            f"eegreg_{kind}s() gave {item!r}, and must return subclasses of "
            f"eegreg.{kind.capitalize()}."
        )
    name = getattr(item, "name", None)
    if not (isinstance(name, str) and re.fullmatch(r"\w[\w.-]*", name)):
        raise EegregError(
            f'{item.__name__} needs a line such as name = "{item.__name__.lower()}": one word, '
            "with no type annotation."
        )
    if item.__abstractmethods__:
        raise EegregError(f"{item.__name__} lacks the method {min(item.__abstractmethods__)}.")
    return item


def _with_defaults_of(instance: Component) -> type[Component]:
    own = type(instance)
    fields = {name: copy.copy(own.model_fields[name]) for name in instance.model_fields_set}
    private = {
        name: PrivateAttr(value) for name, value in (instance.__pydantic_private__ or {}).items()
    }
    if not fields and not private:
        return own
    for name, field in fields.items():
        field.default, field.default_factory = getattr(instance, name), None
    namespace = {
        "__module__": own.__module__,
        "__doc__": own.__doc__,
        "__annotations__": {name: field.annotation for name, field in fields.items()},
    }
    return type(own.__name__, (own,), namespace | fields | private)

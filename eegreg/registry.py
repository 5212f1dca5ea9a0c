"""Finds the components that plugins offer, and builds them from SPECs."""

import functools
import hashlib
import importlib.metadata
import importlib.util
import sys
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TypeVar

import pluggy

from eegreg import hookspecs
from eegreg.components.base import Component
from eegreg.components.spec import parse_spec
from eegreg.errors import EegregError, unknown, warn

KINDS = ("reader", "step", "extractor", "selector", "classifier")
FILE_MODULE_PREFIX = "eegreg_plugin_file_"

Kind = TypeVar("Kind", bound=Component)


@dataclass(frozen=True)
class Offer:
    """A component class and where it comes from."""

    component: type[Component]
    package: str
    version: str


class Registry:
    """The installed plugins, and the single files that were asked for by name."""

    def __init__(self) -> None:
        self.files: list[Path] = []
        self.failures: dict[str, str] = {}
        self._manager = pluggy.PluginManager("eegreg")
        self._manager.add_hookspecs(hookspecs)
        self._origins: dict[str, tuple[str, str]] = {}
        self._offers: dict[str, list[Offer]] = {}
        for entry in importlib.metadata.entry_points(group="eegreg"):
            package, version = (entry.dist.name, entry.dist.version) if entry.dist else ("", "")
            try:
                self._register(entry.load(), package or entry.name, version)
            except (Exception, SystemExit) as error:
                self._note_failure(package or entry.name, error)

    def load_file(self, path: Path) -> None:
        """Run a Python file and register it as a plugin."""
        path = path.resolve()
        if path in self.files:
            return
        # Workers derive the same name, so that pickles find their classes there.
        name = FILE_MODULE_PREFIX + hashlib.sha256(bytes(path)).hexdigest()[:12]
        spec = importlib.util.spec_from_file_location(name, path)
        if not path.is_file() or spec is None or spec.loader is None:
            raise EegregError(f"No Python file at {path}. Give --plugin the path of a .py file.")
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
            self._register(module, path.name, "")
        except (Exception, SystemExit) as error:
            raise EegregError(f"The plugin {path} failed to load: {_cause(error)}") from error
        self.files.append(path)

    def offers(self, kind: str) -> list[Offer]:
        """Every component of one kind. A plugin whose hook fails is named and passed over."""
        if kind not in self._offers:
            found = []
            for hook in getattr(self._manager.hook, f"eegreg_{kind}s").get_hookimpls():
                package, version = self._origins[hook.plugin_name]
                try:
                    classes = [_checked(item, kind) for item in hook.function()]
                    found += [Offer(component, package, version) for component in classes]
                except (Exception, SystemExit) as error:
                    self._note_failure(package, error)
            self._offers[kind] = found
        return self._offers[kind]

    def names(self, kind: str) -> list[str]:
        return list(dict.fromkeys(offer.component.name for offer in self.offers(kind)))

    def offer(self, kind: str, name: str) -> Offer:
        """The one component with this name."""
        found = [o for o in self.offers(kind) if o.component.name.casefold() == name.casefold()]
        if not found:
            raise unknown(kind, name, self.names(kind))
        if len(found) > 1:
            raise EegregError(
                f"The {kind} {name!r} is offered by both {found[0].package} and "
                f"{found[1].package}. Rename one of the two, or uninstall its package."
            )
        return found[0]

    def build(self, base: type[Kind], spec: "str | Kind") -> Kind:
        """The component that a SPEC describes. One that is built already passes through."""
        if isinstance(spec, base):
            return spec
        if not isinstance(spec, str):
            raise EegregError(f"Expected a {base.kind} or its SPEC as text, not {spec!r}.")
        parsed = parse_spec(spec)
        component = self.offer(base.kind, parsed.name).component.from_spec(parsed)
        assert isinstance(component, base)
        return component

    def _register(self, module: ModuleType, package: str, version: str) -> None:
        # pluggy would pass over a misspelt hook, or one that lacks its decorator, in silence.
        hooks = {f"eegreg_{kind}s" for kind in KINDS}
        marked = {
            n for n in dir(module) if self._manager.parse_hookimpl_opts(module, n) is not None
        }
        if marked - hooks:
            raise unknown("hook", min(marked - hooks), sorted(hooks))
        if not marked:
            raise EegregError(
                "it has no hook. Return its components from a function such as "
                "eegreg_extractors(), decorated with @eegreg.hookimpl."
            )
        if not self._manager.is_registered(module):
            name = self._manager.register(module)
            self._origins[str(name)] = package, version
            self._offers.clear()

    def _note_failure(self, package: str, error: BaseException) -> None:
        self.failures[package] = _cause(error)
        warn(f"The plugin {package} failed to load, and is left out: {_cause(error)}")


@functools.cache
def registry() -> Registry:
    """This process's registry."""
    return Registry()


def _checked(item: object, kind: str) -> type[Component]:
    if not (isinstance(item, type) and issubclass(item, Component) and item.kind == kind):
        raise EegregError(f"{item!r} is not a subclass of eegreg.{kind.capitalize()}.")
    if not isinstance(getattr(item, "name", None), str):
        raise EegregError(f"{item.__name__} needs a class attribute `name`.")
    if item.__abstractmethods__:
        raise EegregError(f"{item.__name__} lacks the method {min(item.__abstractmethods__)}.")
    return item


def _cause(error: BaseException) -> str:
    return str(error) if isinstance(error, EegregError) else f"{type(error).__name__}: {error}"

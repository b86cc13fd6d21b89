"""The former paths of modules, which released programs import and released pickles name."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

#: ``{former path: (present path, {former name: present name})}``
MOVED: dict[str, tuple[str, dict[str, str]]] = {
    "skrecon.payoffs": ("skrecon.model.tables", {"PayoffOperator": "TableRule"}),
    "skrecon.simplices": ("skrecon.model.simplices", {}),
    "skrecon.solvers.reference": ("skrecon.solvers.convex.reference", {}),
    "skrecon.estimators.placing": ("skrecon.estimators.calendar", {}),
}


class _Importer:
    """Finds and loads the modules of `MOVED`, on first use."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        path, renamed = MOVED[module.__name__]
        present = vars(import_module(path))
        vars(module).update({name: present[name] for name in present if not name.startswith("__")})
        vars(module).update({former: present[name] for former, name in renamed.items()})


def install() -> None:
    """Make the former paths importable."""
    sys.meta_path.append(_Importer())

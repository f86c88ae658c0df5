"""Spells the units that a specification names as the data spell them.

Two names can look the same and differ: by a soft hyphen, or by how an accent is encoded.
"""

from collections.abc import Callable, Iterable
from typing import Any

from auditapp.diagnostics.similar_labels import label_key
from auditapp.domain.errors import InputError
from auditapp.domain.model_file import ModelFile
from auditapp.domain.records import DatasetFacts
from auditapp.domain.spec import Spec

_JOIN = " / "


def respelt(spec: Spec, facts: DatasetFacts) -> Spec:
    known = [name for unit in facts.units for name in (unit.unit, unit.line)]
    if stated := spec.model_file:
        # Under older rules such a unit was assessed without its losses.
        if spec.in_force.invisible_characters:
            stated = _model_respelt(stated, _speller(known))
            spec = spec.model_copy(update={"model_file": stated})
        known = list(stated.units)
    spelt = _speller(known)
    settings: dict[str, Any] = {
        "units": {spelt(name): section for name, section in spec.units.items()},
        "scenario": tuple(s.model_copy(update={"unit": spelt(s.unit)}) for s in spec.scenario),
        "insurance": tuple(
            cover.model_copy(update={"units": tuple(map(spelt, cover.units))})
            for cover in spec.insurance
        ),
        "correlations": tuple((spelt(a), spelt(b), value) for a, b, value in spec.correlations),
        "exposure": tuple((spelt(unit), year, volume) for unit, year, volume in spec.exposure),
        "planned_exposure": tuple((spelt(unit), *rest) for unit, *rest in spec.planned_exposure),
        "stress_units": tuple(map(spelt, spec.stress_units)),
    }
    if len(settings["units"]) < len(spec.units):
        raise InputError(
            "Two sections of [units] are for the same unit. Their names differ only in characters "
            "that cannot be seen. Keep one of them."
        )
    changes = {key: value for key, value in settings.items() if value != getattr(spec, key)}
    return spec.changed(changes) if changes else spec


def _speller(known: Iterable[str]) -> Callable[[str], str]:
    """A name that is not known stays as it is. So does each part of a pool's name."""
    names = {part: None for name in known for part in (name, *name.split(_JOIN))}
    by_key = {label_key(name): name for name in names}

    def whole(name: str) -> str:
        return name if name in names else by_key.get(label_key(name), name)

    def spelt(name: str) -> str:
        found = whole(name)
        return found if found in names else _JOIN.join(map(whole, name.split(_JOIN)))

    return spelt


def _model_respelt(stated: ModelFile, spelt: Callable[[str], str]) -> ModelFile:
    units = {
        spelt(name): unit.model_copy(update={"members": tuple(map(spelt, unit.members))})
        for name, unit in stated.units.items()
    }
    return stated.model_copy(update={"units": units, "order": tuple(map(spelt, stated.order))})

"""The specification of a run: its settings, laid over their defaults and checked together."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import ConfigDict, ValidationError

from auditapp.domain.covers import checked_covers
from auditapp.domain.entries import entries_of, in_section, require_settings, suggestion
from auditapp.domain.errors import InputError
from auditapp.domain.marks import Group, Until, allowed, marks
from auditapp.domain.model_file import StoredFile
from auditapp.domain.result_rows import Shock
from auditapp.domain.rules import RELEASE_1, RELEASE_2, RULES, Rules
from auditapp.domain.scenarios import checked_scenarios
from auditapp.domain.settings import DEFAULT_LEVELS as DEFAULT_LEVELS
from auditapp.domain.settings import DEFAULT_SIZES as DEFAULT_SIZES
from auditapp.domain.settings import MOST_MOMENTS as MOST_MOMENTS
from auditapp.domain.settings import NamedLoss as NamedLoss
from auditapp.domain.settings import Settings

MEASURES = ("var", "tvar")

# The services read these, which name files or change no result.
SECTIONS = ("data", "report", "scenario_file", "exposure_file")

SIDE_FILES = ("scenario_source", "exposure_source", "plan_source")

TAIL_SETTINGS = Group.TAIL.of(Settings)
SCENARIO_SETTINGS = Group.SCENARIO.of(Settings)
INSURANCE_SETTINGS = Group.INSURANCE.of(Settings)
NOT_OF_ESTIMATES = Group.CHECKS.of(Settings)
OF_AN_EXTRACT = Group.EXTRACT.of(Settings)
OF_DEPENDENCE = ("copula", "degrees_of_freedom", "tau", "correlation", "theta", "correlations")
SHOCK_SETTINGS = tuple(key for key in Settings.model_fields if key.startswith("stress_"))
_OF_A_UNIT = Group.UNIT.of(Settings)


def defaults_of(rules: object) -> dict[str, Any]:
    """The settings that were otherwise under the rules of that name, or did not exist yet.

    Nothing for a name that this version does not know.
    """
    releases = list(RULES)
    since = releases[: releases.index(rules) + 1] if rules in releases else []
    # The newest release comes first, so that the nearest one has the last word.
    return {
        key: until.value
        for release in since
        for key, field in Settings.model_fields.items()
        for until in marks(field, Until)
        if until.release == release
    }


class Spec(Settings):
    """Every choice that affects a run's results, and nothing else."""

    model_config = ConfigDict(use_attribute_docstrings=False, defer_build=False)

    @property
    def in_force(self) -> Rules:
        """The rules that this specification is computed under."""
        return RULES[self.rules].under(self.selection)

    @property
    def level_drifts(self) -> bool:
        """Whether next year's frequency follows a level that can move, given dated losses."""
        return self.frequency_basis == "auto" and self.selection != "bic" and not self.stated_model

    @property
    def frequency_is_forecast(self) -> bool:
        """Whether next year's frequency is forecast, and not just fitted to the past counts."""
        return self.level_drifts or bool(self.exposure)

    @property
    def corrects_late_reporting(self) -> bool:
        return self.level_drifts and self.late_reporting == "correct"

    @property
    def shocks(self) -> dict[Shock, tuple[float, ...]]:
        """The sizes that are given for each kind of shock, apart from the named losses."""
        return {
            "frequency": self.stress_frequency,
            "scale": self.stress_scale,
            "tail": self.stress_tail,
            "dependence": self.stress_tau,
        }

    @property
    def defaults(self) -> "Spec":
        """Every setting at its default under the same rules. A run never reads today's."""
        return Spec().changed({"rules": self.rules})

    def reset(self, keys: Iterable[str]) -> "Spec":
        """With those settings back at their defaults."""
        defaults = self.defaults
        return self.model_copy(update={key: getattr(defaults, key) for key in keys})

    def stated_pairs(self, units: int) -> int:
        """For how many pairs of that many units the dependence is stated, and not estimated."""
        if any(value is not None for value in (self.tau, self.correlation, self.theta)):
            return units * (units - 1) // 2
        return len({frozenset(row[:2]) for row in self.correlations})

    @property
    def stored_files(self) -> tuple[StoredFile, ...]:
        """The files beside the losses that the run was made from."""
        model_files = self.model_file.files if self.model_file else ()
        return (*model_files, *filter(None, (getattr(self, key) for key in SIDE_FILES)))

    def exposure_of(self, *names: str) -> tuple[tuple[str, int, float], ...]:
        """The rows of the last of these lines and units that has any; or else the firm's."""
        exposed = {unit for unit, _, _ in self.exposure}
        nearest = next((name for name in reversed(names) if name in exposed), "")
        return tuple(("", year, volume) for unit, year, volume in self.exposure if unit == nearest)

    def for_unit(self, *names: str) -> "Spec":
        """With the sections of these lines and units laid over it, in that order.

        It keeps the scenarios of the last of the `names`.
        """
        settings = {key: value for name in names for key, value in self.units.get(name, {}).items()}
        whole_firm: dict[str, Any] = {"units": {}, "business_indicator": None, "true_model": None}
        kept = (row for row in self.scenario if set(row.homes) & set(names[-1:]))
        whole_firm |= {"model_file": None, "scenario": tuple(kept), "insurance": ()}
        whole_firm["exposure"] = self.exposure_of(*names)
        return self.model_copy(update=whole_firm).changed(settings)

    def changed(self, settings: Mapping[str, Any]) -> "Spec":
        """This specification with `settings` laid over it. A setting of None changes nothing.

        Settings that nobody has stated take the defaults of the rules.
        """
        given = {key: value for key, value in settings.items() if value is not None}
        given = _with_entries_checked(given, self)
        stated = self.model_dump(include=self.model_fields_set) | given
        try:
            spec = Spec.model_validate({**defaults_of(stated.get("rules")), **stated})
        except ValidationError as error:
            raise _refusal(str(error.errors()[0]["loc"][0]), given) from None
        spec.model_fields_set.intersection_update(stated)
        _check_reason(spec.largest_loss, spec.largest_loss_reason)
        for name, section in spec.units.items() if "units" in given else ():
            try:
                require_settings(section, _OF_A_UNIT, "a unit")
                # The reason for the firm's bound is not a reason for another.
                _check_reason(section.get("largest_loss"), section.get("largest_loss_reason"))
                spec.for_unit(name)
            except InputError as error:
                raise InputError(f"Under [units.{name!r}], {error}") from None
        return spec


def _with_entries_checked(given: dict[str, Any], spec: Spec) -> dict[str, Any]:
    """Scenarios and covers that stand in a unit's section join the others, with its name."""
    sections = given.get("units")
    sections = sections if isinstance(sections, dict) else {}
    for key in ("scenario", "insurance"):
        holders = {
            name: section
            for name, section in sections.items()
            if isinstance(section, dict) and key in section
        }
        if key not in given and not holders:
            continue
        rows = entries_of(given.get(key, getattr(spec, key)), key)
        for name, section in holders.items():
            rows += (in_section(row, name) for row in entries_of(section[key], key))
            sections = sections | {name: {k: v for k, v in section.items() if k != key}}
            given["units"] = sections
        given[key] = (checked_scenarios if key == "scenario" else checked_covers)(rows)
    return given


def _check_reason(bound: object, reason: object) -> None:
    explained = bool(str(reason or "").strip())
    if bound is not None and not explained:
        raise InputError(
            "largest_loss needs a reason, because it can lower the capital. Say why no loss can "
            'be larger, for example largest_loss_reason = "The value of the largest site".'
        )
    if bound is None and explained:
        raise InputError(
            "largest_loss_reason is given without largest_loss. Give both settings or neither."
        )


def stored_spec(text: str) -> tuple[Spec, dict[str, Any]]:
    """Reads the JSON that was stored with a run, by whichever version wrote it.

    Returns the specification, and apart from it the settings whose name or value this version
    does not know. Such a run can be shown, and cannot be computed again.
    """
    stored = json.loads(text)
    # The first two releases stored no name. Only the second had the setting `selection`.
    rules = stored.get("rules", (RELEASE_2 if "selection" in stored else RELEASE_1).name)
    settings = {"rules": rules, **defaults_of(rules), **stored}
    unknown: set[Any] = set()
    try:
        spec = Spec.model_validate(settings)
    except ValidationError as error:
        unknown = {fault["loc"][0] for fault in error.errors()}
        spec = Spec.model_validate({k: v for k, v in settings.items() if k not in unknown})
    try:
        if spec.units:
            spec.changed({"units": spec.units})
    except InputError:
        unknown.add("units")
        spec = spec.model_copy(update={"units": {}})
    return spec, {key: settings[key] for key in sorted(unknown)}


def require_known(unknown: Mapping[str, Any], run_id: int) -> None:
    """Refuses to compute a run again without some of its settings, as `stored_spec` found them."""
    if unknown:
        listed = ", ".join(f"{key} = {json.dumps(value)}" for key, value in unknown.items())
        raise InputError(
            f"Run {run_id} was made with settings that this version of auditapp does not know: "
            f"{listed}. Its stored results can be shown. To compute it again, upgrade auditapp."
        )


def _refusal(key: str, given: Mapping[str, Any]) -> InputError:
    if key == "scenarios" and isinstance(given[key], list | dict):
        return InputError(
            "The setting scenarios is the number of simulated years. To add an expert scenario, "
            "begin its section with the line [[scenario]]."
        )
    if key in Spec.model_fields:
        values = allowed(Spec.model_fields[key])
        return InputError(f"{key} cannot be {given[key]!r}. It must be {values}.")
    if key in ("amount", "date", "unit", "threshold", "from", "to", "basis", "date_basis"):
        return InputError(
            f"{key} is a setting for reading the loss file. Put it below the line [data]."
        )
    return InputError(
        f"The specification has no setting {key!r}. "
        f"{suggestion(key, [*Spec.model_fields, *SECTIONS])}"
    )

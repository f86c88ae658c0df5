"""A firm's choices for its reports, from options or from [report] in a specification."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from auditapp.errors import InputError
from auditapp.ingest.cells import CellError
from auditapp.ingest.dates import parse_last_day
from auditapp.reporting.brief import PAPERS, House
from auditapp.spec import parse_toml, suggestion
from auditapp.wording import printable
from auditapp.workflows.files import read_file

_PATHS = ("logo", "templates")
_LONGEST_NAME = 150


def house_of(config: Path | None, given: Mapping[str, Any] | None = None) -> House:
    """`given` is laid over the specification's. A value of None changes nothing."""
    stated = _section(config) if config else {}
    stated |= {key: value for key, value in (given or {}).items() if value is not None}
    texts = {key: printable(str(value)).strip() for key, value in stated.items()}
    if texts.get("paper", "a4").lower() not in PAPERS:
        raise InputError(f"paper cannot be {texts['paper']!r}. Use A4 or Letter.")
    if max(len(texts.get(key, "")) for key in ("entity", "currency")) > _LONGEST_NAME:
        raise InputError(
            f"entity and currency have at most {_LONGEST_NAME} characters. Shorten them."
        )
    if "templates" in stated and not Path(stated["templates"]).is_dir():
        raise InputError(f"There is no folder {stated['templates']}. Check templates.")
    try:
        day = parse_last_day(texts["reporting_date"]) if "reporting_date" in texts else None
    except CellError as problem:
        raise InputError(f"reporting_date: {problem}.") from None
    return House(
        texts.get("entity"),
        read_file(Path(stated["logo"])) if "logo" in stated else None,
        texts.get("currency"),
        day,
        PAPERS[texts.get("paper", "a4").lower()],
        Path(stated["templates"]) if "templates" in stated else None,
    )


def _section(config: Path) -> dict[str, Any]:
    section = parse_toml(read_file(config), str(config)).get("report", {})
    if not isinstance(section, dict):
        raise InputError(f"{config}: report is a section. Begin it with the line [report].")
    known = [one.name for one in fields(House)]
    if key := next((key for key in section if key not in known), None):
        raise InputError(f"{config}: [report] has no setting {key!r}. {suggestion(key, known)}")
    return section | {key: config.parent / str(section[key]) for key in _PATHS if key in section}

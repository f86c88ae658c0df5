"""The inventory of models: lists them, describes them, retires them, and says what is due."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from auditapp.domain.errors import AlteredRecordError, FieldError, InputError
from auditapp.domain.life.actions import today
from auditapp.domain.life.governance import MOST_TIERS
from auditapp.domain.life.inventory import TYPED, Model
from auditapp.services.life.acting import Acting, acting
from auditapp.services.lookup import holds_nothing, read_current
from auditapp.services.references import checked_name
from auditapp.services.typed import LONGEST_LINE, LONGEST_TEXT, day_of, text_of
from auditapp.store import inventory, life, runs
from auditapp.store.database import Connection, Database
from auditapp.wording import as_option, in_plain_words, printable

_LONG = ("purpose", "limitations", "uses", "dependencies", "data_sources")
_WHOLE_NUMBERS = {"tier": MOST_TIERS, "monitor_months": 12}


def as_of(text: str | None) -> date:
    return today() if text is None else day_of(text, "--as-of")


def all_models(database: Database, day: date) -> list[Model]:
    """A model whose rows are altered is listed by its name alone, and the user is told."""
    if holds_nothing(database):
        return []
    with read_current(database) as connection:
        models = inventory.models(connection, day)
    for model in (model for model in models if model.is_altered):
        database.notify(
            f"The records of model {model.name} do not match the audit chain, so they are not "
            "shown. For details, run: auditapp audit verify"
        )
    return models


def one_model(database: Database, name: str, day: date) -> Model:
    with read_current(database) as connection:
        return _known(connection, printable(name.strip()), day)


def _known(connection: Connection, name: str, day: date) -> Model:
    for model in inventory.models(connection, day, name) if name else ():
        if model.is_altered:
            life.load(connection, name).require_sound(name)
            raise AlteredRecordError(
                f"The runs of model {name} do not match the audit chain, so it cannot be shown. "
                "For details, run: auditapp audit verify"
            )
        return model
    when = f" on {day}" if day < today() else ""
    raise InputError(
        f"There is no model {name!r}{when}. To see the models, use: auditapp models list"
    )


def checked_entry(given: Mapping[str, Any], headings: bool = False) -> dict[str, Any]:
    """The typed fields as they are stored. An error names the option, or else the column."""
    entry: dict[str, Any] = {}
    for key, value in given.items():
        option = TYPED[key][0] if headings else as_option(key)
        text = str(value).strip()
        if most := _WHOLE_NUMBERS.get(key):
            if text.removesuffix(".0") not in map(str, range(1, most + 1)):
                raise FieldError(
                    option, f"cannot be {text!r}. Give a whole number from 1 to {most}."
                )
            entry[key] = int(float(text))
        elif key in ("last_review", "deployed"):
            entry[key] = str(day := day_of(text, option))
            if key == "last_review" and day > today():
                raise FieldError(
                    option, f"is {day}, which is in the future. Give the day of a past review."
                )
        else:
            entry[key] = text_of(text, option, LONGEST_TEXT if key in _LONG else LONGEST_LINE)
    return entry


def add(database: Database, name: str, given: Mapping[str, Any]) -> Model:
    """It needs an owner and a tier. A retired model is listed again."""
    name, entry = checked_name(name), checked_entry(given)
    if missing := [key for key in ("owner", "tier") if key not in entry]:
        raise FieldError(
            f"--{missing[0]}", "is missing. Every listed model has an owner and a tier."
        )
    with acting(database, "model.listed", create=True) as session:
        known = session.life_of(name)
        if known.listed and not known.retired:
            raise InputError(
                f"The model {name} is listed already. To change it, use: auditapp models update"
            )
        record_entry(session, name, entry, is_new=True)
        return _known(session.connection, name, session.day)


def update(database: Database, name: str, given: Mapping[str, Any]) -> Model:
    """A model that has runs can be described without being listed."""
    name, entry = checked_name(name), checked_entry(given)
    if not entry:
        raise InputError("Nothing is changed. For the fields, use: auditapp models update --help")
    with acting(database, "model.described") as session:
        known = session.life_of(name)
        if not (known.listed or runs.named(session.connection, name)):
            raise InputError(f"There is no model {name!r}. To list it, use: auditapp models add")
        is_new = not known.listed and {"owner", "tier"} <= {*known.entry, *entry}
        record_entry(session, name, entry, is_new=is_new)
        return _known(session.connection, name, session.day)


def record_entry(session: Acting, name: str, entry: Mapping[str, Any], *, is_new: bool) -> None:
    done = "listed" if is_new else "described"
    session.add(f"model.{done}", name, f"{done}: {in_plain_words(dict(entry))}", entry)


def retire(database: Database, name: str, comment: str) -> Model:
    """All its records are kept. No figure of it is in force any more, and nothing is due for it."""
    comment = text_of(comment, "--comment")
    with acting(database, "model.retired") as session:
        model = _known(session.connection, printable(name.strip()), session.day)
        if retired := model.life.retired:
            raise InputError(f"The model {model.name} was retired on {retired.day} already.")
        session.add("model.retired", model.name, f"retired: {comment}", {"comment": comment})
        return _known(session.connection, model.name, session.day)


def attachment(database: Database, sha256: str) -> tuple[str, bytes]:
    """The name and the content of the attached file whose SHA-256 begins so."""
    start = sha256.strip().lower()
    with read_current(database) as connection:
        lives = life.load(connection)
        for record in (record for model in lives.models.values() for record in model.records):
            for file in record.files:
                if len(start) >= 8 and file["sha256"].startswith(start):
                    lives.require_sound(record.model)
                    return file["name"], life.files_of(connection, record)[file["name"]]
    raise InputError(
        f"No attached file has a SHA-256 that begins with {sha256!r}. Give at least 8 characters, "
        "as the commands review show and findings show print them."
    )

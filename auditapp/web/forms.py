"""The forms. A field has the name of its option, so that a service's refusal can point to it."""

import re
from collections.abc import Callable, Iterable
from typing import Any

from flask import request
from flask_wtf import FlaskForm
from markupsafe import Markup
from werkzeug.datastructures import FileStorage
from wtforms import (
    BooleanField,
    Field,
    FileField,
    FloatField,
    HiddenField,
    IntegerField,
    MultipleFileField,
    RadioField,
    SelectField,
    SelectMultipleField,
    StringField,
    TextAreaField,
    widgets,
)
from wtforms.validators import DataRequired, InputRequired, Optional

from auditapp.domain.errors import DatabaseError, FieldError, InputError
from auditapp.domain.findings import GRADES
from auditapp.domain.life.inventory import TYPED
from auditapp.domain.life.state import RATINGS
from auditapp.domain.read_options import KEYS, TABLES
from auditapp.services.life.acting import LARGEST_FILE, MOST_FILES
from auditapp.store import journal
from auditapp.web.pages import component
from auditapp.wording import printable, sentences

_FLAG = re.compile(r"(?<![\w-])--([a-z][a-z-]*)")
_LONGEST_FILE_NAME = 200  # bytes
_RESERVED = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?")


def _field(kind: type[Field], label: str, told: str = "", needed: bool = False, **more: Any) -> Any:
    required = DataRequired if kind in (StringField, TextAreaField) else InputRequired
    if kind in (FloatField, IntegerField):
        more["invalid_value_message"] = "Write a number, without commas or spaces."
    check = required("This is needed.") if needed else Optional()
    return kind(label, [check], description=told, **more)


def _date(label: str, told: str = "", needed: bool = False) -> Any:
    return _field(StringField, label, told, needed, widget=widgets.DateInput())


def _comment(label: str = "Comment", told: str = "It is kept in the audit trail.") -> Any:
    return _field(TextAreaField, label, told, True)


def _attachments() -> Any:
    told = f"Up to {MOST_FILES} files, of {LARGEST_FILE >> 20} MB each."
    return MultipleFileField("Attachments", description=told)


def lines(text: str | None) -> list[str]:
    return [line.strip() for line in (text or "").splitlines() if line.strip()]


def file_name(file: FileStorage) -> str:
    """Only a name, which any system can give to a file."""
    last = re.split(r"[/\\]", file.filename or "")[-1]
    name = "".join(c if c.isprintable() and c not in '<>:"|?*' else "_" for c in last)
    name = name.encode()[-_LONGEST_FILE_NAME:].decode(errors="ignore").strip(". ").lstrip("-")
    return f"file-{name}" if not name or _RESERVED.fullmatch(name) else name


class Form(FlaskForm):  # type: ignore[misc]
    usual: tuple[str, ...] = ()
    """If any are named, the other fields are folded away."""

    @property
    def given(self) -> dict[str, Any]:
        """What was filled in, apart from files."""
        fields = (f for f in self if not isinstance(f, HiddenField | FileField))
        filled = (f for f in fields if f.data not in (None, "", []) and f.data is not False)
        return {f.name: f.data for f in filled if not isinstance(f.data, str) or f.data.strip()}

    @property
    def files(self) -> dict[str, bytes]:
        chosen = [file for file in request.files.getlist("attach") if file.filename]
        files = {file_name(file): file.read() for file in chosen}
        if len(files) < len(chosen):
            raise FieldError("--attach", "names two files with the same name. Rename one of them.")
        return files

    def attempt(self, step: Callable[[], Any]) -> Any:
        """Takes the `step` if the form was sent and is sound. None if not, or if it is refused."""
        if not self.validate_on_submit():
            return None
        with journal.opened() as written:
            try:
                return step()
            except (InputError, DatabaseError) as error:
                if written:  # a refused form says that nothing was recorded
                    kept = f"This was already done, and it is not undone: {' '.join(written)}"
                    raise DatabaseError(f"{error}\n{kept}") from error
                self.refuse(str(error))
                return None

    def refuse(self, message: str) -> None:
        """At the field whose option begins the message, if there is one."""
        first = _FLAG.match(message)
        told = self.in_its_words(printable(message))
        if first and (name := first[1].replace("-", "_")) in self:
            self[name].errors = [*self[name].errors, told]
        else:
            self.form_errors.append(told)

    def in_its_words(self, message: str) -> str:
        """With the label of each field in place of its option. A command stays as it is."""

        def label(flag: re.Match[str]) -> str:
            name = flag[1].replace("-", "_")
            return f"“{self[name].label.text}”" if name in self else flag[0]

        told, *command = re.split(r"(?=: auditapp )", message, maxsplit=1)
        return "".join([_FLAG.sub(label, told), *command])

    def html(self, button: str, address: str = "", suggestions: Iterable[str] = ()) -> Markup:
        return component("form", form=self, button=button, address=address, columns=suggestions)


class Comment(Form):
    comment = _comment()


class Evidence(Form):
    comment = _comment("Text")
    attach = _attachments()


class Response(Form):
    finding = _field(SelectField, "Finding", needed=True)
    comment = _comment("Response", "A response does not close a finding.")


class Opinion(Form):
    rating = _field(RadioField, "Rating", needed=True, choices=dict(RATINGS))
    comment = _comment("Opinion", "The first page of the report leads with it.")
    attach = _attachments()


class NewFinding(Form):
    title = _field(StringField, "Title", "The finding in one line.", True)
    severity = _field(
        RadioField,
        "Severity",
        needed=True,
        choices={grade: grade.capitalize() for grade in GRADES},
    )
    owner = _field(StringField, "Owner", "The account that must mend it. It cannot close it.", True)
    due = _date("Due date", "Without one, the severity decides it.")
    comment = _field(TextAreaField, "Text", "The finding in full.")
    attach = _attachments()


class Acceptance(Comment):
    until = _date("Accepted until", needed=True)


class Extension(Comment):
    due = _date("New due date", needed=True)


class Assignment(Comment):
    owner = _field(StringField, "New owner", "No earlier owner can close it.", True)


class NewOverlay(Form):
    amount = _field(FloatField, "Amount", "It is added to the VaR, in the run's unit of money.")
    share = _field(FloatField, "Share", "In place of an amount, a share of the VaR: 0.15 is 15%.")
    reason = _comment("Reason", "Why the model's figure needs it.")
    until = _date("Last day", needed=True)
    method = _field(TextAreaField, "Method", "How its size was found.")
    removal = _field(TextAreaField, "Removal", "What would allow it to be removed.")
    unit = _field(StringField, "Unit", "The unit that it is about, if there is one.")
    renews = _field(StringField, "Renews", "The id of the overlay whose place it takes.")


def _ticks(label: str, told: str) -> Any:
    return _field(SelectMultipleField, label, told, option_widget=widgets.CheckboxInput())


class Decision(Comment):
    digest = HiddenField()


class Approval(Decision):
    condition = _field(TextAreaField, "Conditions", "Write each on a line of its own.")
    conditions_due = _date("Conditions are due on", "Without a date, they are due at the expiry.")
    limit = _field(TextAreaField, "Limits on use", "Write each on a line of its own.")
    effective = _date("Effective from", "Without a date, it takes effect today.")
    until = _date("Expires after", "Without a date, it does not expire.")
    keep_overlay = _ticks(
        "Overlays that stay",
        "One that you do not name stays too, if the firm's policy allows that.",
    )
    end_overlay = _ticks("Overlays that end now", "")


def _with_fields(base: type[Form], **fields: Any) -> type[Form]:
    return type(base.__name__, (base,), fields)


def _entry(*needed: str) -> dict[str, Any]:
    kinds = dict.fromkeys(("purpose", "limitations", "uses"), TextAreaField)
    return {
        key: _field(kinds.get(key, StringField), label, told, key in needed)
        for key, (label, told) in TYPED.items()
    }


_OF_A_MODEL = ("name", "owner", "tier", "purpose", "limitations", "uses")
Description = _with_fields(Form, usual=_OF_A_MODEL, **_entry())
NewModel = _with_fields(
    Form,
    usual=_OF_A_MODEL,
    name=_field(StringField, "Name", "Its runs are the runs of this name.", True),
    **_entry("owner", "tier"),
)


class Upload(Form):
    usual = ("losses",)
    losses = _field(FileField, "File of losses", needed=True)
    index = FileField("Price index", description=KEYS["index"][2])
    rates = FileField("Exchange rates", description=KEYS["rates"][2])


class Answer(Form):
    answer = _field(RadioField, "Choose the one that is right", needed=True, coerce=int)


def _reading_field(key: str) -> Any:
    _, typed, told = KEYS[key]
    label = key.replace("_", " ").capitalize()
    if not typed.metavar:
        return BooleanField(label, description=told)
    if typed.repeats and key != "amount":
        return _field(TextAreaField, label, sentences(told, "Write each on a line of its own."))
    return _field(
        StringField, label, told, render_kw={"list": "columns"} if "COL" in typed.metavar else {}
    )


Reading = _with_fields(
    Form,
    usual=("amount", "date", "unit", "threshold", "from", "to"),
    **{key: _reading_field(key) for key in KEYS if key not in TABLES},
)


class NewRun(Form):
    usual = ("name", "reason")
    confirmed = HiddenField()
    name = _field(StringField, "Name of the model", "Give each year's run the same name.", True)
    reason = _field(StringField, "Reason", "Why this version is made.")
    champion = SelectField(
        "Model",
        description="Choose maximum entropy if the single losses are unreliable.",
        choices={"": "Chosen for the data", "reconstruction": "Maximum entropy"},
        default="",
    )
    period = SelectField(
        "Period",
        description="The period of each total, for a file of totals or for maximum entropy.",
        choices={"": "Chosen for the data", "month": "Month", "quarter": "Quarter", "year": "Year"},
        default="",
    )
    extracted = _date("Extracted", "The day on which the losses were drawn.")
    replicates = _field(IntegerField, "Replicates", "The size of the bootstrap for the intervals.")
    seed = _field(IntegerField, "Seed", "The seed of the random numbers.")


class NewLook(Form):
    start = _date("Start", "The first day of the period.", True)
    end = _date("End", "The last day of the period.", True)
    replace = BooleanField(
        "Replace", description="Replace the earlier looks from the start onwards."
    )
    reason = _field(StringField, "Reason", "Why this look is made.")

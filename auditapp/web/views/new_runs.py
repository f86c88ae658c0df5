"""A new run or a look: upload a file, see how it was read, answer the questions, and start."""

import calendar
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from flask import Blueprint, abort, request, url_for
from flask.typing import ResponseReturnValue
from markupsafe import Markup
from wtforms import TextAreaField

from auditapp.domain.errors import InputError
from auditapp.domain.read_options import KEYS, TABLES
from auditapp.render.blocks import Text
from auditapp.services.lookup import own_settings
from auditapp.services.references import checked_name
from auditapp.web import actions, forms
from auditapp.web.jobs import Job
from auditapp.web.pages import Link, Part, heading, page
from auditapp.web.tasks import LOSSES, uploaded
from auditapp.web.views import jobs
from auditapp.web.visit import site, visit
from auditapp.wording import as_option, first_few, shortened

pages = Blueprint("new_runs", __name__)
Reading = Mapping[str, Any]
_OF_PAIRS = ("column", "index_option", "rates_option")


def _as_words(options: Mapping[str, Any]) -> Iterator[str]:
    for key, value in options.items():
        for each in value if isinstance(value, list) else [value]:
            yield from [as_option(key), *[str(each)] * (each is not True)]


def _words(upload: str, reading: Reading) -> list[str]:
    names = {key: file.name for key, file in uploaded(upload).items()}
    return [names.pop(LOSSES), *_as_words({**reading, **names})]


def _read(upload: str, reading: Reading, model: int | None) -> ResponseReturnValue:
    words = _words(upload, reading)
    # No command reads a file as a run would, without also monitoring it.
    command = [] if model else ["import", *words, "--dry-run"]
    task = {"upload": upload, "reading": reading, "model": model}
    return jobs.start(f"Reading {shortened(words[0], 80)}", *command, kind="read", **task)


@pages.route("/new", methods=["GET", "POST"])
def upload() -> ResponseReturnValue:
    actions.require_writable()
    form, model = forms.Upload(), request.args.get("monitor", type=int)
    form.losses.description = (
        "A CSV file, a workbook or a zip archive, as it was saved. The limit is "
        f"{site().upload_limit:,} MB. Nothing is stored until you start the run."
    )

    def begin() -> ResponseReturnValue:
        if not request.files.get(LOSSES):
            abort(400, "The form has no file of losses. Choose one, and send it again.")
        folder = site().jobs.new_folder()
        for key in (LOSSES, *TABLES):
            if file := request.files.get(key):
                (folder / key).mkdir()
                file.save(folder / key / forms.file_name(file))
        return _read(str(folder), {}, model)

    if started := form.attempt(begin):
        return started  # type: ignore[no-any-return]
    told = model and "The file may hold only the new losses, or the whole history."
    title = f"Monitor run {model}" if model else "Start a new run"
    return page(title, told or None, form.html("Read the file")), 422 if form.errors else 200


def _with_answer(reading: Reading, answer: Sequence[str]) -> Reading | None:
    """None for an answer that this page cannot give, such as one that names a file."""
    words, found = list(answer), dict(reading)
    while words:
        key = words.pop(0).removeprefix("--").replace("-", "_")
        if key not in KEYS or key in TABLES or (KEYS[key][1].metavar and not words):
            return None
        value: Any = words.pop(0) if KEYS[key][1].metavar else True
        is_added = key in _OF_PAIRS or (KEYS[key][1].repeats and key != "amount")
        found[key] = [*found.get(key, ()), value] if is_added else value
    return found


def _answers(outcome: Mapping[str, Any]) -> Iterator[Sequence[str]]:
    """Those of the importer, and those for which a terminal's user would type a value."""
    for answer in outcome.get("answers", ()):
        if answer == ["--year-end", "MONTH"]:
            yield from (["--year-end", month] for month in calendar.month_name[1:])
        else:
            yield answer
    if "--skip-invalid" in outcome.get("error", ""):
        yield ["--skip-invalid"]


def _answer_in_words(answer: Sequence[str]) -> str:
    return " ".join(
        f"{word[2:].replace('-', ' ').capitalize()}:" if word.startswith("--") else word
        for word in answer
    ).removesuffix(":")


def _source(job_id: str) -> tuple[Job, Job]:
    """The job that read the file, and the one that was named. That may be a run from it."""
    named = jobs.find(job_id, own=True)
    same = {key: named.task.get(key) for key in ("upload", "reading")} | {"kind": "read"}
    found = (job for job in site().jobs.by_id.values() if same.items() <= job.task.items())
    return named if named.task["kind"] == "read" else next(found, None) or abort(404), named


def _start(job: Job, form: forms.Form) -> ResponseReturnValue:
    task, typed = dict(job.task), form.given
    words = *_words(task["upload"], task["reading"]), *_as_words(typed)
    if model := task["model"]:
        task |= {"kind": "monitor", "typed": typed}
        return jobs.start(f"Monitoring run {model}", "monitor", model, *words, **task)
    name = checked_name(typed["name"])
    is_new = form.confirmed.data == name or visit().is_empty
    if not is_new and (left := own_settings(visit().database, name, typed)):
        form.confirmed.data = name
        raise InputError(
            f"The last run of {name} has settings that this run would not have: "
            f"{first_few(left, 10)}. To keep them, make this run at a terminal, with that run's "
            "specification. To go on without them, start the run again here."
        )
    del task["model"]
    return jobs.start(
        f"A new run of {name}", "run", *words, **task | {"kind": "run", "typed": typed}
    )


@pages.route("/new/<job_id>", methods=["GET", "POST"])
def reading(job_id: str) -> ResponseReturnValue:
    """Its three forms are told apart by the argument `step` of their addresses."""
    job, named = _source(job_id)
    if (outcome := job.outcome) is None:
        return jobs.progress_page(job)
    upload, stated, model = (job.task[key] for key in ("upload", "reading", "model"))
    step = request.args.get("step") if request.method == "POST" else None

    def made(kind: type[forms.Form], name: str, data: Mapping[str, Any]) -> forms.Form:
        return kind() if step == name else kind(formdata=None, data=data)

    def address(name: str) -> str:
        return url_for(".reading", job_id=job.id, step=name)

    as_text = {k: "\n".join(v) if isinstance(v, list) else v for k, v in stated.items()}
    options, answer = made(forms.Reading, "options", as_text), made(forms.Answer, "answer", {})
    typed = named.task.get("typed") or {"name": outcome.get("name")}
    settings = made(forms.NewLook if model else forms.NewRun, "start", typed)
    answers = [each for each in _answers(outcome) if _with_answer(stated, each)]
    answer.answer.choices = dict(enumerate(map(_answer_in_words, answers)))
    steps = {
        "options": (options, lambda: _read(upload, _typed(options), model)),
        "answer": (
            answer,
            lambda: _read(upload, _with_answer(stated, answers[answer.answer.data]) or {}, model),
        ),
        "start": (settings, lambda: _start(job, settings)),
    }
    form, begin = steps.get(step or "", (None, None))
    if form and begin and (started := form.attempt(begin)):
        return started  # type: ignore[no-any-return]
    parts: list[Part] = [Text(notice, "notice") for notice in outcome.get("notices", ())]
    if "error" in outcome:
        told = options.in_its_words(outcome["error"].replace(f"{Path(upload)}", ""))
        parts += [Text(told, "notice" if answers else "notice fail")]
        parts += [answer.html("Read it so", address("answer"))] * bool(answers)
    else:
        button = "Start monitoring" if model else "Start the run"
        parts += [Markup(outcome["html"]), heading(button), settings.html(button, address("start"))]
    again = options.html("Read the file again", address("options"), outcome.get("columns", ()))
    parts += [heading("Change how the file is read"), again, jobs.command_of(job)]
    above = [Link("Choose another file", url_for(".upload", monitor=model))]
    return page(job.title, *parts, above=above), 422 if form else 200


def _typed(form: forms.Form) -> Reading:
    return {
        key: forms.lines(value) if isinstance(form[key], TextAreaField) else value
        for key, value in form.given.items()
    }

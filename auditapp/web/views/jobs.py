"""The progress and the outcome of long work, and the buttons that start the simple kinds."""

from collections.abc import Iterator, Mapping
from typing import Any

from flask import Blueprint, abort, redirect, request, send_file, url_for
from flask.typing import ResponseReturnValue
from markupsafe import Markup

from auditapp.render.blocks import Items, Table, Text
from auditapp.render.cells import Cell
from auditapp.web import forms
from auditapp.web.jobs import OUTPUT, Job
from auditapp.web.pages import Link, Part, button_row, component, page, run_address
from auditapp.web.visit import site, visit
from auditapp.wording import quoted

pages = Blueprint("jobs", __name__)
_MOST_LISTED = 8


def _address(job: Job) -> str:
    return url_for("new_runs.reading" if job.task["kind"] == "read" else "jobs.job", job_id=job.id)


def start(title: str, *words: object, **task: Any) -> ResponseReturnValue:
    """`words` are those of the command that does the same."""
    own = visit()
    command = " ".join(
        quoted(str(word)) for word in ("auditapp", *words, "--db", own.database.label)
    )
    started = site().jobs.start(own.database, own.sign_on, title, command * bool(words), **task)
    return redirect(_address(started), 303)


def find(job_id: str, *, own: bool = False) -> Job:
    """Whoever has its address may look at it. Only the person who started it may act on it."""
    job = site().jobs.by_id.get(job_id) or abort(
        404, "This work is not known. It is kept for a day, and only until the server stops."
    )
    if own and job.owner != visit().sign_on:
        abort(403, "Someone else started this work, so only they can do that.")
    return job


def own_jobs() -> Table:
    def cells(job: Job) -> dict[str, Cell | str]:
        outcome = job.outcome
        state = "Running" if outcome is None else "Stopped" if "error" in outcome else "Done"
        return {"Your work": Cell(job.title, link=_address(job)), "State": state}

    own = [job for job in site().jobs.by_id.values() if job.owner == visit().sign_on]
    return Table(map(cells, own[: -_MOST_LISTED - 1 : -1]))


def command_of(job: Job) -> Markup | None:
    return component("command", command=job.command) if job.command else None


def progress_page(job: Job) -> str:
    cancel = Link("Cancel", url_for("jobs.cancel", job_id=job.id), posts=True)
    return page(
        job.title,
        component("progress", job=job, progress=job.progress),
        "You can close this tab. The work goes on, and the home page has a link to it.",
        button_row(cancel) if job.owner == visit().sign_on else None,
        command_of(job),
    )


def _ending(job: Job, outcome: Mapping[str, Any]) -> Iterator[Part]:
    yield from (Text(notice, "notice") for notice in outcome.get("notices", ()))
    if "error" in outcome:
        form = {"run": forms.NewRun, "monitor": forms.NewLook}.get(job.task["kind"], forms.Form)
        yield Text(
            form().in_its_words(outcome["error"]),
            "notice" if outcome.get("cancelled") else "notice fail",
        )
        if outcome.get("written"):
            yield "This was already recorded, and it is not undone:"
            yield Items(outcome["written"])
        if "typed" in job.task:
            yield button_row(
                Link("Change it and try again", url_for("new_runs.reading", job_id=job.id))
            )
    elif "run" in outcome:
        yield Text(f"Run {outcome['run']} is stored.", "conclusion")
        yield button_row(Link(f"Open run {outcome['run']}", run_address(outcome["run"])))
    elif "file" in outcome:
        yield Text("The file is ready.", "conclusion")
        yield button_row(Link(f"Download {outcome['file']}", url_for(".file", job_id=job.id)))
    else:
        yield Markup(outcome["html"])  # the job's own process escaped it


@pages.get("/jobs/<job_id>")
def job(job_id: str) -> str:
    found = find(job_id)
    if (outcome := found.outcome) is None:
        return progress_page(found)
    run_id = found.task.get("run_id")
    above = [Link(f"Run {run_id}", run_address(run_id))] if run_id else []
    return page(found.title, *_ending(found, outcome), command_of(found), above=above)


@pages.get("/jobs/<job_id>/progress")
def progress(job_id: str) -> ResponseReturnValue:
    found = find(job_id)
    return {**found.progress, "running": found.is_running}


@pages.post("/jobs/<job_id>/cancel")
def cancel(job_id: str) -> ResponseReturnValue:
    find(job_id, own=True).cancel()
    return redirect(url_for(".job", job_id=job_id), 303)


@pages.get("/jobs/<job_id>/file")
def file(job_id: str) -> ResponseReturnValue:
    found = find(job_id)
    name = (found.outcome or {}).get("file") or abort(404)
    return send_file(found.folder / OUTPUT / name, as_attachment=True)


@pages.post("/reports/<any(pdf, docx, xlsx, zip):form>")
def report(form: str) -> ResponseReturnValue:
    if (run_id := request.args.get("run", type=int)) is None:
        name = f"committee-{visit().day}.{abort(404) if form == 'zip' else form}"
        words = "models", "report", "--output", name
        return start("The committee's report", *words, kind="report", run_id=None, name=name)
    name, is_pack = f"run-{run_id}.{form}", form == "zip"
    title = f"The evidence pack of run {run_id}" if is_pack else f"The report {name}"
    command = ("runs", "export") if is_pack else ("report",)
    return start(title, *command, run_id, "--output", name, kind="report", run_id=run_id, name=name)


@pages.post("/compare/<int:first>/<int:second>")
def compare(first: int, second: int) -> ResponseReturnValue:
    title = f"Why capital moved from run {first} to run {second}"
    return start(title, "runs", "diff", first, second, kind="compare", first=first, second=second)

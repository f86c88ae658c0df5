"""The audit trail's commands."""

from pathlib import Path

import typer

from auditapp.cli.command import Commands
from auditapp.cli.common import Common
from auditapp.cli.options import RUN_HELP, RunName, argument, option
from auditapp.cli.output import progress_bar, tell
from auditapp.domain.errors import InputError

app = Commands(help="Search and verify the audit trail, and replay runs.", no_args_is_help=True)

_PACK = option("PATH", "Use this evidence pack instead of the database.")


def _own_key() -> Path:
    return Path(typer.get_app_dir("auditapp"), "checkpoint-key.pem")


@app.add("as_csv")
def log(
    common: Common,
    actor: str | None = option("NAME", "Only the events of this person's account."),
    since: str | None = option(
        "DATE", "Only the events from this date or time on (UTC).", "--since", "--from"
    ),
    until: str | None = option(
        "DATE", "Only the events up to the end of this date or time (UTC).", "--until", "--to"
    ),
    dataset: str | None = option("NAME", "A dataset: NAME, or NAME@2 for one version."),
    run: str | None = option(
        "RUN", "Only the events of this run: its number, NAME@2 or NAME.", "--run"
    ),
    action: str | None = option(
        "ACTION", "Only this kind of event, such as review or review.approved.", "--action"
    ),
) -> None:
    """List every change to the database, oldest first.

    Example: auditapp audit log --action review --since 2025
    """
    from auditapp.services.lookup import audit_log

    run_id = None if run is None else common.run_id(run)
    events = audit_log(common.database, actor, action, since, until, dataset, run_id)
    columns = ["sequence", "occurred_at", "actor", "action", "run_id", "summary"]
    more = ["dataset_id", "contents", "previous_hash", "hash", "account", "sign_on"]
    rows = list(map(vars, events))
    common.show_rows("events", rows, columns, only_in_csv=more)


@app.add()
def verify(
    common: Common,
    checkpoint: list[Path] | None = option(
        "FILE", "A signed checkpoint to compare the database with. You can repeat this option."
    ),
    public_key: Path | None = option(
        "FILE", "The public key that must have signed the checkpoints."
    ),
    report: list[Path] | None = option(
        "FILE", "Check that this database issued this report. You can repeat this option."
    ),
    pack: Path | None = _PACK,
) -> None:
    """Check that no stored row has been changed.

    Every row is compared with the audit chain. The exit status is 1 if anything differs.

    Example: auditapp audit verify --checkpoint checkpoint-57.json --report capital.pdf
    """
    from auditapp.cli.summaries import audit
    from auditapp.services.audit.checkpoints import public_key_path
    from auditapp.services.audit.verify import verify_database
    from auditapp.services.summaries import of_database

    if pack and (checkpoint or report or public_key):
        raise InputError("--pack checks a pack by itself. Leave out the other options.")
    if pack:
        from auditapp.services.packs.check import verify_pack

        found = verify_pack(pack)
        problems, document = found.problems, found.document()
        lines, passed = audit.of_pack(found), audit.passed_pack(found)
    else:
        with progress_bar() as progress:
            progress("Verifying")
            our_key = public_key_path(_own_key())
            verdict = verify_database(
                common.database, checkpoint or (), public_key, report or (), our_key
            )
        problems, document = verdict.problems, verdict.document()
        lines, passed = of_database(verdict), "Verified."
    common.show(document, lambda: audit.print_verdict(problems, lines, passed))
    raise typer.Exit(1 if problems else 0)


@app.add()
def checkpoint(
    common: Common,
    output: Path | None = option("OUT.json", "The file to write. Default: checkpoint-LENGTH.json."),
    key: Path | None = option(
        "FILE",
        "The signing key: an Ed25519 key in a PEM file. It is created if it does not exist.",
        envvar="AUDITAPP_KEY",
    ),
) -> None:
    """Verify the database, and sign its present state.

    The checkpoint records the length of the audit chain and its latest hash. Keep the file where
    the database's users cannot change it.

    Example: auditapp audit checkpoint --key signing.pem --output 2025.json
    """
    from auditapp.services.audit.checkpoints import public_key_path, write_checkpoint

    key = key or _own_key()
    with progress_bar() as progress:
        progress("Verifying")
        signed, path, new_key = write_checkpoint(common.database, key, output)
    if new_key:
        tell(
            f"Made the signing key {key}. Keep it private, and give auditors the public key, "
            f"{public_key_path(key)}"
        )
    common.show(
        signed.document(path),
        f"Signed {signed.length:,} events. The latest hash is {signed.head}\nKey fingerprint "
        f"{signed.fingerprint}\nWrote {path}. Keep it where the database's users cannot change it.",
    )


@app.add("jobs scheduler")
def replay(
    common: Common,
    run: str | None = argument("[RUN]", RUN_HELP, default=None),
    pack: Path | None = _PACK,
    tolerance: float | None = option(
        "SHARE", "The relative difference that is accepted. Default: 1e-6."
    ),
) -> None:
    """Compute a run again, and compare it with its stored results.

    Nothing is written. The exit status is 1 if the results differ.

    Example: auditapp audit replay 7
    """
    from auditapp.cli.summaries.audit import print_replay
    from auditapp.pipeline.workers import Workers
    from auditapp.services.audit.replay import TOLERANCE, replay_run
    from auditapp.services.packs.check import replay_pack

    tolerance = TOLERANCE if tolerance is None else tolerance
    with progress_bar() as progress:
        workers = Workers(progress, common.jobs, common.scheduler)
        if pack and run is None:
            found = replay_pack(pack, tolerance, workers)
        elif run is not None and not pack:
            found = replay_run(common.database, common.run_id(run), tolerance, workers)
        else:
            raise InputError("Name either a run or an evidence pack with --pack, but not both.")
    common.show(found.document(), lambda: print_replay(found))
    raise typer.Exit(0 if found.ok else 1)


@app.add()
def trace(run: RunName, common: Common) -> None:
    """Trace a run's figures back to its models, its data and the people involved.

    Example: auditapp audit trace 7
    """
    from auditapp.cli.summaries.trace import print_trace
    from auditapp.services.lookup import trace_run

    found = trace_run(common.database, common.run_id(run))
    common.show(found.document(), lambda: print_trace(found))


@app.add()
def attachment(
    common: Common,
    sha256: str = argument(
        "SHA256", "The start of the file's SHA-256, as a review or a finding shows it."
    ),
    output: Path = option("FILE", "The new file to write.", default=...),
) -> None:
    """Write a file that was attached to an opinion or to a finding."""
    from auditapp.services.files import check_new_output, write_file
    from auditapp.services.life import inventory

    check_new_output(output)
    name, content = inventory.attachment(common.database, sha256)
    write_file(output, content)
    common.show({"attachment": {"name": name, "path": str(output)}}, f"Wrote {name} to {output}")

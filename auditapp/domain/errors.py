"""The errors that a user is meant to read. Each message names the cause and the remedy."""

from collections.abc import Sequence


class AuditAppError(Exception):
    """Base of every error that auditapp raises on purpose."""

    exit_status = 1


class InputError(AuditAppError, ValueError):
    """A file, option or argument cannot be used."""

    exit_status = 2


class ChoiceError(InputError):
    """A file could be read in several ways. Each of `answers` is the arguments that choose one."""

    def __init__(self, message: str, answers: Sequence[Sequence[str]] = ()) -> None:
        super().__init__(message)
        self.answers = answers


class DatabaseError(AuditAppError):
    """The database cannot be opened, read or written. The open transaction was rolled back."""

    exit_status = 2


class DatabaseUnavailableError(DatabaseError):
    """The database is locked, or has stopped answering. A later attempt may succeed."""

    def __init__(self, obstacle: str) -> None:
        super().__init__(f"{obstacle} Try again when that has ended.")
        self.obstacle = obstacle


class NotConvergedError(AuditAppError):
    """A figure was asked of a fit that did not converge."""


class RunFailedError(AuditAppError):
    """A run started and did not complete. The database holds no results of it."""


class RunInterruptedError(RunFailedError):
    """A run was stopped by a signal."""

    exit_status = 130


class ResultsNotStoredError(RunFailedError):
    """A run finished, and the database did not take its results. They are kept in a file."""

    def __init__(self, message: str, *, interrupted: bool = False) -> None:
        super().__init__(message)
        self.exit_status = (RunInterruptedError if interrupted else RunFailedError).exit_status


class RunNotReadError(DatabaseError):
    """A run is stored with all its results, and the database then failed to give it back."""

    exit_status = 1


class WorkersLostError(RunFailedError):
    """A cluster or a worker process stopped. That says nothing about the model."""


class AlteredRecordError(AuditAppError):
    """Stored rows or exported files no longer match the digest recorded with them."""


class ReportError(AuditAppError):
    """A report could not be rendered. The run it describes is safe in the database."""


class FieldError(InputError):
    """One option has a value that cannot be used. A form can then point to that field."""

    def __init__(self, option: str, rest: str) -> None:
        super().__init__(f"{option} {rest}")
        self.option, self.rest = option, rest


class NoRightError(InputError):
    """The actor does not have the role that an action needs."""

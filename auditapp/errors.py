"""The errors that a user is meant to read. Each message names the cause and the remedy."""


class AuditAppError(Exception):
    """Base of every error that auditapp raises on purpose."""

    exit_status = 1


class InputError(AuditAppError, ValueError):
    """A file, option or argument cannot be used. Nothing has been written."""

    exit_status = 2


class DatabaseError(AuditAppError):
    """The database cannot be opened, read or written. The open transaction was rolled back."""

    exit_status = 2


class NotConvergedError(AuditAppError):
    """A figure was asked of a fit that did not converge."""


class RunFailedError(AuditAppError):
    """A run started and did not complete. The database records that, and holds no results."""


class RunInterruptedError(RunFailedError):
    """A run was stopped by a signal."""

    exit_status = 130


class AlteredRecordError(AuditAppError):
    """Stored rows or exported files no longer match the digest recorded with them."""


class ReportError(AuditAppError):
    """A report could not be rendered. The run it describes is safe in the database."""

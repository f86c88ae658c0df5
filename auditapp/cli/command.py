"""What every command does with its arguments, beyond what Typer does."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import typer
from typer.core import TyperCommand

from auditapp.cli.options import Function, grouped
from auditapp.domain.errors import ChoiceError, InputError
from auditapp.wording import quoted

_MOST_ANSWERS = 4
_TYPED = "auditapp.arguments"


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta[_TYPED] = typed = list(args)
        rest = super().parse_args(ctx, args)
        _, _, given = self.make_parser(ctx).parse_args(args=list(typed))
        for option, times in Counter(given).items():
            single = not (option.multiple or getattr(option, "is_flag", False))
            if times > 1 and single and len(set(_values(typed, option.opts))) != 1:
                raise InputError(
                    f"{option.opts[0]} is given {times} times, and it takes one value. Give it "
                    "once."
                )
        return rest

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except ChoiceError as error:
            raise InputError(f"{error}{_commands(ctx, error)}") from None


class Commands(typer.Typer):
    """A group whose commands are of the class above."""

    def add(
        self, common: str = "", *, name: str | None = None, **groups: Mapping[str, Any]
    ) -> Callable[[Function], Function]:
        """Declares a command, with the groups of options that `grouped` describes."""
        return lambda body: self.command(name, cls=Command)(grouped(body, common, groups))


def _values(typed: list[str], flags: list[str]) -> list[str]:
    split = (word.partition("=") for word in typed)
    return [
        value if equals else "".join(typed[at + 1 : at + 2])
        for at, (flag, equals, value) in enumerate(split)
        if flag in flags
    ]


def _commands(ctx: Any, error: ChoiceError) -> str:
    """The command as it was typed, once with each answer to the question."""
    flags = {flag for option in ctx.command.params for flag in option.opts}
    answers = [answer for answer in error.answers if answer[0] in flags][:_MOST_ANSWERS]
    typed, root = list(ctx.meta[_TYPED]), ctx.find_root()
    if getattr(root.get_parameter_source("db"), "name", "") == "COMMANDLINE":
        typed += ["--db", root.params["db"]] * (not _values(typed, ["--db"]))
    start = " ".join([ctx.command_path, *(quoted(_without_password(word)) for word in typed)])
    lines = "".join(f"\n  {start} {' '.join(map(quoted, answer))}" for answer in answers)
    return lines and f"\n{'Run' if len(answers) == 1 else 'Run the one that is right'}:{lines}"


def _without_password(word: str) -> str:
    word = re.sub(r"(://[^:/@]*):.*@", r"\1:***@", word)
    return re.sub(r"(?i)([?&]\w*(password|secret)\w*=)[^&]*", r"\1***", word)

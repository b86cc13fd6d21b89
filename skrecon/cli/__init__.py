"""The ``skrecon`` command."""

import gc
import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from types import ModuleType

from skrecon._advice import message_of
from skrecon._text import printable
from skrecon.cli.messages import AnsweredError, collect_doubts, said_once, to_json
from skrecon.cli.spelling import for_shell
from skrecon.exceptions import plain_interrupts

__all__ = ["main"]

# What a shell reports for a process that SIGINT or SIGPIPE ended.
_INTERRUPTED, _PIPE_CLOSED = 130, 141
_DOUBTFUL = 3
#: The new objects between garbage collections. At Python's 700, those take a sixth of a short run.
_RARELY = 1_000_000


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command.

    Parameters
    ----------
    argv : list of str, optional
        The arguments after ``skrecon``. By default those of the process.

    Returns
    -------
    int
        The exit status: 0 on success, 1 for bad input, 2 for a bad command line, and 3 for a doubt
        or a failed audit under ``--strict``.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A console's code page may lack the letters of a player's label.
        sys.stdout.reconfigure(errors="backslashreplace")
    doubts: list[str] = []
    try:
        with plain_interrupts():
            status = _run(argv, doubts)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more on leaving, and would complain then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except (ValueError, OSError, MemoryError, ImportError) as error:
        # A warning from reading may be the reason why the fit then failed.
        words = [
            for_shell(message_of(error)) or type(error).__name__,
            *(f"Doubt: {d}" for d in dict.fromkeys(doubts)),
        ]
        if isinstance(error, AnsweredError) and error.command:
            words.append(f"With a guess for each, which you should check: {error.command}")
        print("skrecon: error:", *map(printable, words), file=sys.stderr)
        return 1
    return status


@contextmanager
def _loaded(command: str, owns_process: bool) -> Iterator[ModuleType]:
    if not owns_process:
        yield import_module(f"skrecon.cli.{command}")
        return
    gc.set_threshold(_RARELY)
    # Arrow's own allocator reserves a gigabyte at once, which counts against a ulimit.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    with ExitStack() as stack:
        if command == "fit":
            from skrecon.solvers.lasso.descent import compiling_descent

            stack.enter_context(compiling_descent())
        module = import_module(f"skrecon.cli.{command}")
        gc.freeze()  # The libraries' objects live as long as the process.
        yield module


def _run(argv: Sequence[str] | None, doubts: list[str]) -> int:
    from skrecon.cli.parser import build_parser, overridden

    try:
        args = build_parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    args.words = list(sys.argv[1:] if argv is None else argv)
    doubts += overridden(args)
    # Only now, so that --help and a mistyped option do not wait for numba and scikit-learn.
    with _loaded(args.command, owns_process=argv is None) as command, collect_doubts(doubts):
        report, lines = command.run(args)
    if args.json:
        print(to_json(report | {"doubts": doubts}))
    else:
        lines += [f"Doubt: {doubt}" for doubt in said_once(doubts, report.get("files", ()))]
        print(*map(printable, lines), sep="\n")
    passes = report.get("passes", not doubts)
    return _DOUBTFUL if getattr(args, "strict", False) and not passes else 0

"""Telling a user's code from ours and from libraries, so that an error can point to the user's own line."""

import site
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType

_OUR_PACKAGES = ("meanfield", "abm", "scenarios", "analysis", "syneco")
_NOTE = "This came from your rules: "


def is_users(file: str) -> bool:
    libraries = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    ours = [Path(__file__).parents[2] / package for package in _OUR_PACKAGES]
    in_a_package = any(Path(file).is_relative_to(str(folder)) for folder in (*libraries, *ours))
    return not (in_a_package or file.startswith("<frozen"))


def is_ours(kind: type) -> bool:
    """Whether it is one of the classes that a user's derives from."""
    return kind.__module__.startswith("abm.")


@contextmanager
def naming_the_users_line() -> Iterator[None]:
    """Adds a note to any error from a user's code. Unlike a traceback, a note survives the way from a worker."""
    try:
        yield
    except Exception as error:
        places = [(_file_of(frame), line) for frame, line in traceback.walk_tb(error.__traceback__)]
        if isinstance(error, SyntaxError) and error.filename:
            places.append((error.filename, error.lineno or 1))
        own = [place for place in places if is_users(place[0])]
        if own and not users_line(error):
            error.add_note(f"{_NOTE}{own[-1][0]}, line {own[-1][1]}.")
        raise


def _file_of(frame: FrameType) -> str:
    """Code that cloudpickle has sent to a worker has lost its file's name, but its module's globals have it."""
    file = frame.f_code.co_filename
    return frame.f_globals.get("__file__", file) if file == "<dynamic-code>" else file


def users_line(error: BaseException) -> str | None:
    """The error in one sentence with its place, if it came from a user's rules."""
    for note in getattr(error, "__notes__", ()):
        if note.startswith(_NOTE):
            return f"{note.removeprefix(_NOTE).removesuffix('.')}: {type(error).__name__}: {error}"
    return None

"""A program given as text or as the path of its file."""

import os
from pathlib import Path
from typing import Any

from ._native import decode_source
from ._settings import Settings

Source = str | os.PathLike[str]


def load(source: Source, **given: Any) -> tuple[str, str | None, Settings]:
    """The text, its file, and the settings. A file chooses its dialect and may read other files."""
    if isinstance(source, str):
        return source, None, Settings.of(**given)
    path = Path(source).absolute()
    text, given["dialect"] = decode_source(path, path.read_bytes(), given["dialect"])
    if given["allow_files"] is None:
        given["allow_files"] = True
    return text, str(path), Settings.of(**given)

"""Describes a Python objective, so that an edit of it can be told from a plain resumption."""

import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from parsimo.common.modules import source_of
from parsimo.workers.walk import Kind, Walk

_MAX_PATH = 4096  # Linux's PATH_MAX


class Description(NamedTuple):
    digest: str | None  # of its code and data; None if some of those cannot be seen
    paths: list[str]  # the existing files that it names, as absolute paths


def describe(functions: Sequence[Callable[..., Any]]) -> Description:
    """Installed code goes by its name. A module that the objective has yet to import goes by its source."""
    try:
        walk = Walk(functions)
        texts = {*walk.usage.texts, *walk.unimported.values()}
        for node in walk.nodes:
            if node.kind is Kind.DATA:
                texts.update(_texts(node.value))
            elif (source := source_of(node.value)) and node.kind is Kind.MODULE:
                texts.update([source] if source.endswith(tuple(EXTENSION_SUFFIXES)) else [])
        files = filter(os.path.isfile, (each for each in texts if len(each) < _MAX_PATH))
        paths = sorted(set(map(os.path.abspath, files)))
        if not walk.is_whole or any(node.kind is Kind.OPAQUE for node in walk.nodes):
            return Description(None, paths)
        digest = hashlib.sha256(walk.digest().encode())
        for file in walk.unimported.values():
            digest.update(Path(file).read_bytes())
        return Description(digest.hexdigest(), paths)
    except Exception:  # an object of the user's may do anything
        return Description(None, [])


def _texts(data: Any) -> Iterator[str]:
    if isinstance(data, str | PurePath):
        yield str(data)
    elif isinstance(data, dict | list | tuple | set | frozenset):
        for each in data.items() if isinstance(data, dict) else data:
            if not isinstance(each, float | int):
                yield from _texts(each)

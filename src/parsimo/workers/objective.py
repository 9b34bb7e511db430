"""Describes a Python objective, so that an edit of it can be told from a plain resumption."""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from parsimo.common.modules import source_of
from parsimo.workers.inspection import Kind
from parsimo.workers.walk import Walk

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
            elif node.table:
                texts.update(_texts(node.table.rows))
            elif (source := source_of(node.value)) and node.kind is Kind.MODULE:
                texts.update([source] if source.endswith(tuple(EXTENSION_SUFFIXES)) else [])
        files = filter(os.path.isfile, (each for each in texts if len(each) < _MAX_PATH))
        paths = sorted(set(map(os.path.abspath, files)))
        if not walk.is_whole or any(node.kind is Kind.OPAQUE for node in walk.nodes):
            return Description(None, paths)
        digest = hashlib.sha256(walk.digest().encode())
        for file in walk.unimported.values():
            digest.update(Path(file).read_bytes())
        digest.update(ascii(_surroundings(walk, texts)).encode())
        return Description(digest.hexdigest(), paths)
    except Exception:  # an object of the user's may do anything
        return Description(None, [])


def _surroundings(walk: Walk, texts: set[str]) -> tuple[list[tuple[str, str]], list[str]]:
    """The environment variables that it names, and the script's arguments, if it reads such."""
    names = walk.usage.globals | walk.usage.attributes
    reads = names & {"environ", "getenv"} or any(
        node.value is os.environ or node.value is os.getenv for node in walk.nodes
    )
    variables = [(name, os.environ[name]) for name in sorted(texts.intersection(os.environ))] if reads else []
    return variables, sys.argv[1:] if names & {"argv", "parse_args", "parse_known_args"} else []


def _texts(data: Any) -> Iterator[str]:
    pending = [data]
    for each in pending:
        if isinstance(each, (str, PurePath)):
            yield str(each)
        elif isinstance(each, (dict, list, tuple, set, frozenset)):
            parts = (*each, *each.values()) if isinstance(each, dict) else each
            pending += [part for part in parts if type(part) not in (float, int)]

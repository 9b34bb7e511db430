"""What MkDocs needs to make a site of pages that are written to be read in the repository."""

import dataclasses
import json
import logging
import pkgutil
import posixpath
import re
import textwrap
from pathlib import Path
from typing import Any

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]
FROM_ROOT = {"README.md": "index.md", "CHANGELOG.md": "changelog.md", "LICENSE": "license.md"}
# Code is matched too, so that what looks like a link within it is left alone.
CODE_OR_LINK = re.compile(
    r"^ *```(?s:.*?)^ *```|`[^`\n]*`|(?P<image>!?)\[(?P<text>[^\[\]]*)\]\((?P<path>[^)#:\s]+)(?P<anchor>#[^)]*)?\)",
    re.MULTILINE,
)
# A page that is opened from disk may not start a worker from a file, and the search runs in one.
WORKER = """if (location.protocol === "file:") {
  const source = URL.createObjectURL(new Blob([%s], { type: "text/javascript" }));
  window.Worker = class extends Worker { constructor() { super(source); } };
}
"""

log = logging.getLogger("mkdocs.hooks")


def on_config(config: MkDocsConfig) -> None:
    config.mdx_configs["toc"]["slugify"] = _as_github


def on_files(files: Files, config: MkDocsConfig) -> None:
    for name, page in FROM_ROOT.items():
        text = (ROOT / name).read_text("utf-8")
        files.append(File.generated(config, page, content=text if name.endswith(".md") else f"# {text}"))
    worker = next(each for each in files if re.search(r"workers/search\.\w+\.min\.js$", each.src_uri))
    script = WORKER % json.dumps(worker.content_string)
    files.append(File.generated(config, config.extra["polyfills"][0], content=script))


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Points each link at the site's own page. A link to another file of the repository becomes its path."""
    folder = "" if page.file.src_uri in FROM_ROOT.values() else posixpath.dirname(f"docs/{page.file.src_uri}")

    def rewritten(link: re.Match[str]) -> str:
        if not link["path"]:
            return link[0]
        path = posixpath.normpath(posixpath.join(folder, link["path"]))
        if path in FROM_ROOT or path.startswith("docs/"):
            target = FROM_ROOT.get(path, path.removeprefix("docs/"))
            target = posixpath.relpath(target, posixpath.dirname(page.file.src_uri) or ".")
            return f"{link['image']}[{link['text']}]({target}{link['anchor'] or ''})"
        if link["image"] or not (ROOT / path).exists():
            log.warning("%s links to %s, which the site cannot show", page.file.src_uri, link["path"])
        return f"`{path}`" if path.endswith(link["text"].strip("`/")) else f"{link['text']} (`{path}`)"

    return CODE_OR_LINK.sub(rewritten, markdown)


def on_page_content(html: str, **_: Any) -> str:
    """In a table's code, GitHub needs a bar to be escaped, and does not show the backslash."""
    return re.sub(r"<td[ >].*?</td>", lambda cell: cell[0].replace(r"\|", "|"), html)


def _as_github(heading: str, separator: str) -> str:
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", separator)


class InheritedSettings(griffe.Extension):
    """Lists all the settings of a dataclass, also those that its bases describe, with their true defaults."""

    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        for package in (pkg, pkg["methods"], pkg["search"], pkg["surrogates"]):
            for name in package.exports:
                if package[name].is_class and "dataclass" in package[name].labels:
                    self._complete(package[name].final_target)

    def _complete(self, shown: griffe.Class) -> None:
        real = pkgutil.resolve_name(shown.path)
        for field in dataclasses.fields(real):
            if field.default is not dataclasses.MISSING:
                shown.parameters[field.name].default = repr(field.default)
        entries: dict[str, str] = {}
        for owner in real.__mro__:
            for block in re.findall(r"^ *Args:\n((?: +\S.*\n)+)", owner.__doc__ or "", re.MULTILINE):
                for name, text in re.findall(r"(\w+): (.*(?:\n {2,}.*)*)", textwrap.dedent(block)):
                    entries.setdefault(name, " ".join(text.split()))
        if entries and shown.docstring:
            section = "".join(f"    {name}: {text}\n" for name, text in entries.items())
            head, _, examples = shown.docstring.value.partition("Examples:\n")
            head = head.partition("Args:\n")[0]
            shown.docstring.value = f"{head}Args:\n{section}\nExamples:\n{examples}"

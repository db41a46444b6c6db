"""A MkDocs hook that gives the site the layout of the repository.

Links are written for GitHub, so some lead out of docs/. With the same layout they work in the site
too, and MkDocs checks them all, including those in the README and in CONTRIBUTING.md.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
LINK_TARGET = re.compile(r"\]\(([^)#\s]+)")


def linked_files(page: str) -> set[str]:
    """The files of the repository that a page links to. MkDocs reports those that are missing."""
    targets = LINK_TARGET.findall((ROOT / page).read_text(encoding="utf-8"))
    paths = {posixpath.normpath(posixpath.join(posixpath.dirname(page), to)) for to in targets}
    return {path for path in paths if not path.startswith(("..", "/")) and (ROOT / path).is_file()}


@event_priority(100)
def on_files(files: Files, config: MkDocsConfig) -> Files:
    theme = [file for file in files if file.src_dir != config.docs_dir]
    paths = {"README.md", "CONTRIBUTING.md"} | {
        f"docs/{file.src_uri}"
        for file in files
        if file.src_dir == config.docs_dir and file.inclusion.is_included()
    }
    for page in [path for path in paths if path.endswith(".md")]:
        paths |= linked_files(page)
    own = [File(path, str(ROOT), config.site_dir, False) for path in sorted(paths)]
    return Files([*theme, *own])

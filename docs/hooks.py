"""Makes the README the site's front page, so that there is one copy of it."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

_OUTSIDE = re.compile(r"\[([^\]]+)\]\((?!docs/|https?:|#)[^)]+\)")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    readme = Path(config.config_file_path).with_name("README.md").read_text(encoding="utf-8")
    # The site holds only docs/, so a link to another file of the project becomes plain text.
    content = _OUTSIDE.sub(r"\1", readme).replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=content))
    return files

"""MkDocs hooks that bring the model cards, the changelog and the notebooks into the site."""

import json
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]


def _markdown(notebook: Path) -> str:
    parts = []
    for cell in json.loads(notebook.read_text(encoding="utf-8"))["cells"]:
        source = "".join(cell["source"])
        parts.append(source if cell["cell_type"] == "markdown" else f"```python\n{source}\n```")
        for output in cell.get("outputs", []):
            data = output.get("data", {"text/plain": output.get("text", "")})
            if image := "".join(data.get("image/png", "")).replace("\n", ""):
                parts.append(f"![figure](data:image/png;base64,{image})")
            else:
                parts.append(f"```text\n{''.join(data.get('text/plain', ''))}\n```")
    return "\n\n".join(parts)


def on_files(files, config):
    for path in (*ROOT.glob("models/*/README.md"), ROOT / "CHANGELOG.md"):
        content = path.read_text(encoding="utf-8")
        files.append(File.generated(config, path.relative_to(ROOT).as_posix(), content=content))
    for path in ROOT.glob("notebooks/*.ipynb"):
        files.append(File.generated(config, f"notebooks/{path.stem}.md", content=_markdown(path)))
    return files


def on_page_markdown(markdown, **_):
    links = {"(../../docs/": "(../../", "(../models/": "(models/", "(../notebooks/": "(notebooks/"}
    links |= {"(docs/": "(", "(../CHANGELOG": "(CHANGELOG", ".ipynb)": ".md)"}
    for old, new in links.items():
        markdown = markdown.replace(old, new)
    return markdown

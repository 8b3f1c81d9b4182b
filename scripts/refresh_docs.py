"""Put finished studies' results into the manual: python -m scripts.refresh_docs DIR..."""

import json
import re
import sys
from pathlib import Path

from gnss_io.atomic import write_atomically

PAGE = Path(__file__).parents[1] / "docs" / "explanation" / "study.md"


def with_results(page: str, folder: Path) -> str:
    """The page with the study in `folder` between the two marks of its origin."""
    result = json.loads((folder / "study.json").read_text(encoding="utf-8"))
    if result["failures"]:
        sys.exit(f"{folder} holds an incomplete study")
    _title, sections = (folder / "study.md").read_text(encoding="utf-8").split("\n\n", 1)
    sections = re.sub("^#", "##", sections, flags=re.MULTILINE)
    mark = f"<!-- {'simulated' if result['simulated'] else 'real'} results -->\n"
    before, _stale, after = page.split(mark)
    return f"{before}{mark}\n{sections}\n{mark}{after}"


if __name__ == "__main__":
    text = PAGE.read_text(encoding="utf-8")
    for name in sys.argv[1:]:
        text = with_results(text, Path(name))
    write_atomically(PAGE, text.encode())

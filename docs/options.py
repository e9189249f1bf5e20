"""Rewrite the table of options in commands.md from their declarations."""

import re
from pathlib import Path

from mbsplan.cli.arguments import describe
from mbsplan.planning.scenario import OPTIONS

PAGE = Path(__file__).with_name("commands.md")


def with_table(page: str) -> str:
    head = "| flag, and key without the dashes | Python | meaning |\n|---|---|---|\n"
    rows = "".join(f"| `{o.flag}` | `{name}` | {describe(name)} |\n" for name, o in OPTIONS.items())
    return re.sub(re.escape(head) + r"(\|.*\n)*", lambda _: head + rows, page)


if __name__ == "__main__":
    PAGE.write_text(with_table(PAGE.read_text("utf-8")), "utf-8")

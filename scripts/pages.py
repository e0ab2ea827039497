"""Writes measured tables into the pages of docs/, between <!-- name --> and <!-- /name -->."""

import os
import platform
import re
from pathlib import Path

DOCS = Path(__file__).resolve().parent.parent / "docs"


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(page, name, text, write):
    print(text, end="\n\n", flush=True)
    if write:
        pattern = re.compile(rf"(<!-- {name} -->\n).*?(<!-- /{name} -->)", re.S)
        changed, count = pattern.subn(
            lambda found: f"{found[1]}{text}\n{found[2]}", (DOCS / page).read_text()
        )
        assert count == 1, f"{page} has no place for {name}"
        (DOCS / page).write_text(changed)


def hardware():
    info = Path("/proc/cpuinfo").read_text()
    name = re.search(r"model name\s*: (.*)", info)
    vectors = "AVX-512" if "avx512f" in info else "AVX2" if "avx2" in info else platform.machine()
    return f"{name[1] if name else 'unnamed processor'} ({vectors}), {os.cpu_count()} cores"

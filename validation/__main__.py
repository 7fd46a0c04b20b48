"""python -m validation DATA [CHECK...]: print every figure, and fail if one misses its bound."""

import importlib
import sys
from pathlib import Path

from validation.figures import show


def checks() -> list[str]:
    modules = sorted(Path(__file__).parent.glob("[a-z]*.py"))
    return [path.stem for path in modules if "\ndef run(" in path.read_text(encoding="utf-8")]


def main(data: Path, names: list[str]) -> int:
    if not data.is_dir():
        sys.exit(f"{data} is not a folder. docs/validation.md says where to get the recordings.")
    if unknown := set(names) - set(checks()):
        sys.exit(f"Unknown check: {', '.join(unknown)}. Choose from: {', '.join(checks())}.")
    missed = 0
    for name in names or checks():
        print(f"\n{name}", flush=True)
        missed += show(importlib.import_module(f"validation.{name}").run(data))
    print(f"\n{missed} missed")
    return 1 if missed else 0


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    sys.exit(main(Path(sys.argv[1]), sys.argv[2:]))

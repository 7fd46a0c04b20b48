"""Writes files into a folder all together or not at all."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from daq.store.scratch_folders import scratch_beside
from schemas.errors import UserError

RESERVED = re.compile(r"(?i)(con|prn|aux|nul|(com|lpt)[\d¹²³])(\..*)?")
"""Windows takes these for devices, whatever their suffix."""


@contextmanager
def staged(out: Path) -> Iterator[Path]:
    """A scratch folder whose files move into `out` at the end. Other files there are kept."""
    made = not out.exists()
    try:
        out.mkdir(parents=True, exist_ok=True)
        with scratch_beside(out / "files") as scratch:
            scratch.mkdir()
            yield scratch
            has_results, figures = (
                (scratch / "provenance.json").exists(),
                {each.name for each in scratch.glob("figures/*")},
            )
            _move_in(scratch, out)
            if has_results:
                _set_old_figures_aside(out / "figures", figures)
    except OSError as error:
        cure = "Give --out a folder with room."
        if isinstance(error, PermissionError) and error.filename2:
            cure = f"If {Path(error.filename).name} is open in another program, such as Excel, close it and try again."
        raise UserError(f"Cannot write into {out}: {error.strerror}. {cure}") from None
    finally:
        if made and out.is_dir() and not any(out.iterdir()):
            out.rmdir()


def _move_in(scratch: Path, out: Path) -> None:
    """Windows refuses to move a file that is open. So the old ones leave first, and come back if one cannot."""
    made = {path: out / path.relative_to(scratch) for path in sorted(scratch.rglob("*")) if path.is_file()}
    with ExitStack() as undo:
        for number, target in enumerate(each for each in made.values() if each.is_file()):
            undo.callback(target.replace(scratch.with_name(f"old-{number}")).replace, target)
        for path, target in made.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            undo.callback(path.replace(target).unlink)
        undo.pop_all()


def _set_old_figures_aside(figures: Path, new: set[str]) -> None:
    """A figure of other data must not lie beside these results. It is kept, since someone may have edited it."""
    for path in figures.glob("*.svg"):
        if path.name not in new:
            (figures / "earlier").mkdir(exist_ok=True)
            path.replace(figures / "earlier" / path.name)


def file_names(names: list[str], allowed: str = r"\w.+-") -> list[str]:
    """Safe on any file system, and all different."""
    safe: list[str] = []
    for number, name in enumerate(names, 1):
        name = re.sub(f"[^{allowed}]", "_", name).lstrip(".")[:120].rstrip(".") or "_"
        name = f"_{name}" if RESERVED.fullmatch(name) else name
        while name.casefold() in map(str.casefold, safe):
            name = f"{name}_{number}"
        safe.append(name)
    return safe

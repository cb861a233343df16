"""Where the workflow lives, and study folders that use it."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]

# A wheel carries the workflow inside the package. A checkout has it at the top.
HOME = _PACKAGE / "_study" if (_PACKAGE / "_study").is_dir() else _PACKAGE.parents[1]
RULES = HOME / "workflow" / "rules"
SCRIPTS = HOME / "workflow" / "scripts"

_HANDED_OUT = ["Snakefile", "profiles/default/config.yaml", "profiles/slurm/config.yaml"]
_HANDED_OUT += [f"config/{n}" for n in ("config.yaml", "smoke.yaml", "README.md", "schema.json")]
_OWN = ("detector", "network", "transmitter")
_HANDED_OUT += [f"examples/my_{name}.{end}" for name in _OWN for end in ("py", "yaml")]
_HANDED_OUT += [f"examples/{n}.yaml" for n in ("few_molecules", "counts_and_levels", "codes")]
_HANDED_OUT += ["examples/molecule_types.py", "examples/molecule_types.yaml"]
_HANDED_OUT += ["examples/duct.py", "examples/duct.yaml", "examples/make_trace.py"]


def create_study(folder: Path) -> dict[Path, bool]:
    """Copy the files that a user edits. Returns whether each was written; none is overwritten."""
    written = {}
    for name in _HANDED_OUT:
        path, content = folder / name, (HOME / name).read_bytes()
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with path.open("xb") as file:
                file.write(content)
            written[path] = True
        except FileExistsError:
            written[path] = False
        except OSError:
            path.unlink(missing_ok=True)  # or the next attempt would keep half a file
            raise
    return written

"""Copy what one crate re-exports from another into its own rustdoc JSON.

cargo-semver-checks reads one crate at a time. Without this it would report an item that has moved
to another crate as missing, and would not check that item's fields and methods.
"""

import argparse
import json
from pathlib import Path
from typing import Any

Crate = dict[str, Any]

# The keys under which rustdoc writes the id of an item, or a list of such ids.
ID_KEYS = {"id", "parent", "items", "impls", "implementations", "fields", "variants", "tuple"}


def renumbered(value: Any, offset: int, is_id: bool = False) -> Any:
    """Return a part of a description with `offset` added to every id in it."""
    if isinstance(value, dict):
        return {key: renumbered(part, offset, key in ID_KEYS) for key, part in value.items()}
    if isinstance(value, list):
        return [renumbered(part, offset, is_id) for part in value]
    return value + offset if is_id and type(value) is int else value


def absorb(crate: Crate, other: Crate) -> dict[tuple[str, ...], int]:
    """Add all items of `other` to `crate`, and return their new ids by their paths."""
    offset = 1 + max(int(key) for table in ("index", "paths") for key in crate[table])
    for table in ("index", "paths"):
        for key, item in other[table].items():
            crate[table][str(int(key) + offset)] = renumbered(item, offset)
    return {tuple(item["path"]): int(key) + offset for key, item in other["paths"].items()}


def inlined(name: str, files: dict[str, Path]) -> Crate:
    """Return a crate's description, with its re-exports pointing at copies of their items."""
    crate: Crate = json.loads(files[name].read_bytes())
    copies: dict[str, dict[tuple[str, ...], int]] = {}
    for use in [item["inner"]["use"] for item in crate["index"].values() if "use" in item["inner"]]:
        path = tuple(crate["paths"].get(str(use["id"]), {}).get("path", [name]))
        if path[0] != name and path[0] in files:
            if path[0] not in copies:
                copies[path[0]] = absorb(crate, inlined(path[0], files))
            use["id"] = copies[path[0]].get(path, use["id"])
    return crate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help="the JSON of each crate")
    parser.add_argument("--output", required=True, type=Path, help="a folder for the results")
    args = parser.parse_args()
    files = {file.stem: file for file in args.files}
    args.output.mkdir(parents=True, exist_ok=True)
    for name, file in files.items():
        (args.output / file.name).write_text(json.dumps(inlined(name, files)))


if __name__ == "__main__":
    main()

"""Generates `baton_fleet.v1` from the repository's .proto files whenever the package is built."""

import re
import tempfile
from pathlib import Path
from typing import Any

from grpc_tools import protoc
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PROTOS = [f"baton/v1/{name}.proto" for name in ("common", "device", "driver", "fleet")]
PACKAGE = "src/baton_fleet/v1"


class GenerateMessages(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        # A source archive has no repository round it, so it carries a copy.
        protos = root / "proto" if (root / "proto").is_dir() else root.parent / "proto"
        if not (protos / PROTOS[0]).is_file():
            raise FileNotFoundError(f"{protos} lacks {PROTOS[0]}; build from a whole checkout")
        if self.target_name == "sdist":
            build_data["force_include"].update({str(protos / it): f"proto/{it}" for it in PROTOS})
            return
        runtime = generate(protos, root / PACKAGE)
        build_data["artifacts"].append(f"/{PACKAGE}/*_pb2.py*")
        build_data["dependencies"].append(f"protobuf>={runtime}")


def generate(protos: Path, package: Path) -> str:
    """Write the modules and their stubs, and return the oldest protobuf that can load them."""
    with tempfile.TemporaryDirectory() as folder:
        outputs = [f"--python_out={folder}", f"--pyi_out={folder}"]
        if protoc.main(["protoc", f"--proto_path={protos}", *outputs, *PROTOS]) != 0:
            raise RuntimeError(f"protoc could not compile the files in {protos}")
        # Only the Python names move. The descriptors keep theirs, so a program can also load
        # stubs that it has made from the same files.
        for file in Path(folder, "baton/v1").iterdir():
            text = file.read_text(encoding="utf-8")
            text = text.replace("from baton.v1 import", "from baton_fleet.v1 import")
            text = re.sub(r"'baton\.v1\.(\w+_pb2)'", r"'baton_fleet.v1.\1'", text)
            (package / file.name).write_text(text, encoding="utf-8")
    common = (package / "common_pb2.py").read_text(encoding="utf-8")
    runtime = re.search(r"Protobuf Python Version: ([\d.]+)", common)
    if runtime is None:
        raise RuntimeError("protoc did not say which protobuf its modules need")
    return runtime[1]

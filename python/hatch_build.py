"""Compile the Go program into the package, so that the two always match."""

import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# The program is static, so one Linux wheel serves every C library.
PLATFORMS = {
    "linux/amd64": "manylinux_2_17_x86_64.musllinux_1_1_x86_64",
    "linux/arm64": "manylinux_2_17_aarch64.musllinux_1_1_aarch64",
    "darwin/amd64": "macosx_12_0_x86_64",
    "darwin/arm64": "macosx_12_0_arm64",
}


class ProgramHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        checkout = Path(self.root).parent
        if self.target_name != "wheel" or not (checkout / "cmd/sirenflow").is_dir():
            raise RuntimeError(
                "sirenflow is built as a wheel, from a checkout that has the Go source: "
                "run 'pip wheel --no-deps ./python' there"
            )
        go = shutil.which("go")
        if go is None:
            raise RuntimeError(
                "building sirenflow needs Go 1.26 or later on the PATH; "
                "install it from https://go.dev/dl, or install a built wheel"
            )
        env = json.loads(subprocess.check_output([go, "env", "-json"], cwd=checkout))
        target = f"{env['GOOS']}/{env['GOARCH']}"
        if target not in PLATFORMS:
            raise RuntimeError(f"no wheel for {target}, only {', '.join(PLATFORMS)}")
        build_data.update(pure_python=False, tag=f"py3-none-{PLATFORMS[target]}")

        self.scratch = tempfile.TemporaryDirectory()
        if version == "editable":
            program = Path(self.root, "sirenflow/bin/sirenflow")
        else:
            program = Path(self.scratch.name, "sirenflow")
            notices = Path(self.scratch.name, "NOTICES")
            notices.write_bytes(
                subprocess.check_output(
                    [go, "run", "./internal/release", "-notices"],
                    cwd=checkout,
                    env=os.environ
                    | {"GOOS": env["GOHOSTOS"], "GOARCH": env["GOHOSTARCH"]},
                )
            )
            for path in program, notices:
                build_data["force_include"][str(path)] = f"sirenflow/bin/{path.name}"
        subprocess.run(
            [go, "build", "-ldflags=-s -w", "-o", program, "./cmd/sirenflow"],
            cwd=checkout,
            env=os.environ
            | {"CGO_ENABLED": "0", "GOFLAGS": f"-trimpath {env['GOFLAGS']}"},
            check=True,
        )

    def finalize(
        self, version: str, build_data: dict[str, Any], artifact_path: str
    ) -> None:
        self.scratch.cleanup()

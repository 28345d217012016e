#!/usr/bin/env python3
"""Packs a built command as an archive and as a wheel. scripts/package.sh calls it."""

import argparse
import hashlib
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
LICENCES = ("LICENSE-MIT", "LICENSE-APACHE")
# Where Python's name for a processor is not Rust's.
LINUX_PROCESSORS = {
    "arm": "armv6l",
    "armv7": "armv7l",
    "thumbv7neon": "armv7l",
    "i586": "i686",
    "powerpc64": "ppc64",
    "powerpc64le": "ppc64le",
    "riscv64gc": "riscv64",
    "riscv64a23": "riscv64",
}


def stated(key: str) -> str:
    """From the first table of Cargo.toml."""
    return str(re.findall(rf'^{key} = "(.*)"$', (ROOT / "Cargo.toml").read_text(), re.MULTILINE)[0])


def platform_of(target: str, command: Path) -> tuple[str, str]:
    """The wheel's tag, and what the command needs of a system."""
    processor = target.split("-")[0]
    if "windows" in target:
        return {"x86_64": "win_amd64", "aarch64": "win_arm64", "i686": "win32"}[processor], "Windows 10 or later"
    if "darwin" in target:
        return f"macosx_11_0_{processor.replace('aarch64', 'arm64')}", "macOS 11 or later"
    if "-linux-gnu" not in target:
        sys.exit(f"There is no wheel tag for {target}: build for Windows, macOS or Linux with glibc.")
    processor = LINUX_PROCESSORS.get(processor, processor)
    # The search covers the layer too, which the command holds as plain bytes.
    minor = max(int(found) for found in re.findall(rb"GLIBC_2\.(\d+)", command.read_bytes()))
    # manylinux has no ARMv6.
    system = "linux" if processor == "armv6l" else f"manylinux_2_{minor}"
    return f"{system}_{processor}", f"Linux with glibc 2.{minor} or later"


def pack_archive(target: str, command: Path, needs: str, scratch: Path, output: Path) -> None:
    folder = scratch / f"spirvet-{target}"
    shutil.copytree(ROOT / "docs", folder / "docs")
    for file in (command, ROOT / "README.md", *(ROOT / name for name in LICENCES)):
        shutil.copy(file, folder)
    (folder / "BUILD.txt").write_text(f"spirvet {stated('version')} for {target}. It needs {needs}.\n")
    kind = "zip" if "windows" in target else "gztar"
    archive = Path(shutil.make_archive(str(output / folder.name), kind, scratch, folder.name))
    digest = hashlib.sha256(archive.read_bytes()).hexdigest()
    archive.with_name(f"{archive.name}.sha256").write_bytes(f"{digest}  {archive.name}\n".encode())


def pack_wheel(tag: str, command: Path, scratch: Path, output: Path) -> None:
    name = f"spirvet-{stated('version')}"
    scripts, about = scratch / name / f"{name}.data/scripts", scratch / name / f"{name}.dist-info"
    scripts.mkdir(parents=True)
    (about / "licenses").mkdir(parents=True)
    shutil.copy(command, scripts)
    for licence in LICENCES:
        shutil.copy(ROOT / licence, about / "licenses")
    fields = [
        "Metadata-Version: 2.4",
        "Name: spirvet",
        f"Version: {stated('version')}",
        f"Summary: {stated('description')}",
        f"License-Expression: {stated('license')}",
        *(f"License-File: {licence}" for licence in LICENCES),
        "Description-Content-Type: text/markdown",
    ]
    (about / "METADATA").write_bytes("\n".join(fields).encode() + b"\n\n" + (ROOT / "README.md").read_bytes())
    (about / "WHEEL").write_text(
        f"Wheel-Version: 1.0\nGenerator: spirvet\nRoot-Is-Purelib: false\nTag: py3-none-{tag}\n"
    )
    subprocess.check_call([sys.executable, "-m", "wheel", "pack", scratch / name, "--dest-dir", output])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target")
    parser.add_argument("built", type=Path)
    parser.add_argument("output", type=Path)
    arguments = parser.parse_args()
    command = arguments.built / ("spirvet.exe" if "windows" in arguments.target else "spirvet")
    tag, needs = platform_of(arguments.target, command)
    output = arguments.output.resolve()
    output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        pack_archive(arguments.target, command, needs, Path(scratch), output)
        pack_wheel(tag, command, Path(scratch), output)
    print(f"The packages in {arguments.output} need {needs}.")


if __name__ == "__main__":
    main()

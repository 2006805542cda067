"""The counter, the guards and a node's pipeline on emulated ARM, bit for bit against this machine.

`make arm` runs it. With --install it runs deploy/install.sh on 32-bit ARM.
It needs root, Linux 6.7 and the packages that the Makefile names.
"""

import argparse
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

from tests.support.environment import ROOT
from tests.targets.builds import lay_built_checkout, this_checkout, wheel
from tests.targets.roots import Root, output

PYTHON = "dash,coreutils,libc-bin,libstdc++6,python3-dev,python3-pip"
# PyPI has neither NumPy nor msgspec for armhf. Debian 13 is the first whose NumPy will do.
ROOTS = {
    "arm64": ("bookworm", PYTHON),
    "armhf": ("trixie", f"{PYTHON},gcc,libc6-dev,python3-numpy,libblas3,liblapack3"),
}
FINGERPRINT = ("-m", "tests.targets.arm.fingerprint")
INSTALL = ("env", "PIP_NO_COMPILE=0", "/checkout/deploy/install.sh")
SERVE = """
cd /tmp; rm -f server.db*; PATH=/opt/wearline/current/bin:$PATH
python -c 'import importlib.util, psycopg; assert not importlib.util.find_spec("pyarrow")'
wearline serve --database server.db --port 0 >served 2>&1 &
trap 'kill $!; cat served' EXIT
until url=$(grep -o 'http://[0-9.:]*' served); do kill -0 $!; sleep 1; done
python -c 'import sys, urllib.request; urllib.request.urlopen(sys.argv[1])' $url
"""


def compile_quickly(root):
    """Optimising under emulation is slow. The cross-compiled builds do it."""
    wrapper = root.path / f"usr/local/bin/{root.triplet}-gcc"
    wrapper.parent.mkdir(parents=True, exist_ok=True)
    wrapper.write_text(f'#!/bin/sh\nexec /usr/bin/{wrapper.name} "$@" -O0 -g0\n')
    wrapper.chmod(0o755)


def unpacked(processor):
    root = Root(processor, processor, *ROOTS[processor], variant="extract")
    # Nothing has run the packages' scripts, which would make these links.
    libraries = root.path / "usr/lib" / root.triplet
    links = {root.path / name: Path("usr", name) for name in ("bin", "lib", "sbin")}
    for path in [*libraries.glob("blas/*.so.3"), *libraries.glob("lapack/*.so.3")]:
        links[libraries / path.name] = path.relative_to(libraries)
    for link, target in links.items():
        if not os.path.lexists(link):
            link.symlink_to(target)
    compile_quickly(root)
    return root


def fingerprint(root, python, source):
    shutil.copytree(source / "tests", root.path / "run/tests", dirs_exist_ok=True)
    return root.run("env", "-C", "/run", python, *FINGERPRINT, stdout=subprocess.PIPE)


def cross_compiled(processor, source):
    root, installed = unpacked(processor), "/site"
    built = wheel(source, root)
    with zipfile.ZipFile(built) as archive:
        (about,) = (name for name in archive.namelist() if name.endswith("/METADATA"))
        lines = archive.read(about).decode().splitlines()
        needs = [line.split(": ")[1] for line in lines if line.startswith("Requires-Dist: ")]
        needs, record = [each for each in needs if "extra ==" not in each], root.path / "needs"
        if not record.exists() or record.read_text() != repr(needs):
            root.run("pip", "install", "-q", "--no-compile", "--break-system-packages", *needs)
            record.write_text(repr(needs))
        shutil.rmtree(root.path / "site", ignore_errors=True)
        archive.extractall(root.path / "site")
    (root.path / "usr/lib/python3/dist-packages/wearline.pth").write_text(installed)
    return fingerprint(root, "python3", source)


def lay_numpy_wheel(folder):
    """Debian's NumPy, in place of the wheel that Raspberry Pi OS gets from its own index."""
    packages = unpacked("armhf").path / "usr/lib/python3/dist-packages"
    (about,) = packages.glob("numpy-*.dist-info")
    folder.mkdir(exist_ok=True)
    with zipfile.ZipFile(folder / f"{about.stem}-py3-none-any.whl", "w") as archive:
        for path in [*packages.glob("numpy/**/*"), about / "METADATA", about / "WHEEL"]:
            if path.is_file() and path.suffix != ".pyc":
                archive.write(path, path.relative_to(packages))
        archive.writestr(f"{about.name}/RECORD", "")


def installed(source):
    """A node, then a server. pip compiles what has no wheel, but Wearline comes cross-compiled."""
    root = Root("armhf-installed", "armhf", "trixie", "ca-certificates,passwd")
    compile_quickly(root)
    lay_numpy_wheel(root.path / "wheels")
    root.run("rm", "-rf", "/opt/wearline", "/etc/wearline", "/etc/systemd/system")
    lay_built_checkout(source, root, headers_in=unpacked("armhf"))
    root.run(*INSTALL)
    found = fingerprint(root, "/opt/wearline/current/bin/python", source)
    print("The node is installed, and has counted.", flush=True)
    root.run(*INSTALL, "server")
    root.run("sh", "-ec", SERVE)
    return found


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("processors", nargs="*", default=list(ROOTS), help=" or ".join(ROOTS))
parser.add_argument("--install", action="store_true")
options = parser.parse_args()

source = this_checkout()
expected = output(sys.executable, *FINGERPRINT, cwd=ROOT).splitlines()
print(*expected, sep="\n", flush=True)
differences = 0
for name in ["armhf"] if options.install else options.processors:
    found = installed(source) if options.install else cross_compiled(name, source)
    pairs = zip(expected, found.splitlines(), strict=True)
    differing = [theirs for ours, theirs in pairs if ours != theirs]
    print(f"{name}: {len(differing)} of {len(expected)} lines differ", *differing, sep="\n  ")
    differences += len(differing)
sys.exit(bool(differences))

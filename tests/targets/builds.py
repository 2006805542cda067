"""Wearline's wheel for a root, compiled out here by setup.py, as emulation is ten times slower."""

import contextlib
import fcntl
import os
import shutil
import sys

from tests.support.environment import ROOT, program
from tests.targets.roots import CACHE, made_once, output, run

# Stands in for the build, so that install.sh runs as it is.
_HAND_OVER = {
    "pyproject.toml": '[build-system]\nrequires = []\nbuild-backend = "built"\n'
    'backend-path = ["."]',
    "built.py": "import glob, shutil\ndef build_wheel(folder, *_, **__):\n"
    "    (name,) = glob.glob('*.whl')\n    shutil.copy(name, folder)\n    return name",
}


@contextlib.contextmanager
def _alone():
    """Runs that go on side by side share one copy of the source."""
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


@_alone()
def this_checkout():
    """A copy in which unchanged files keep their dates, so that their kernels are not rebuilt."""
    copy, listed = CACHE / "source", ("git", "ls-files", "-co", "--exclude-standard", "-z")
    names = {name for name in output(*listed, cwd=ROOT).split("\0") if (ROOT / name).is_file()}
    for path in [*copy.glob("**/*")]:
        name = path.relative_to(copy)
        if path.is_file() and name.parts[0] != "build" and str(name) not in names:
            path.unlink()
    for name in names:
        if not (copy / name).exists() or (copy / name).read_bytes() != (ROOT / name).read_bytes():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    return copy


def checkout_of(commit):
    def export(path):
        path.mkdir()
        run("git", "archive", "--output", path / "source.tar", commit, cwd=ROOT)
        run("tar", "--extract", "--file", "source.tar", cwd=path)
        (path / "source.tar").unlink()

    return made_once(CACHE / f"source-{commit}", export)


@_alone()
def wheel(source, root):
    build = source / "build" / root.processor
    for path in [*build.glob("lib*/**/*"), *build.glob("*.whl")]:
        if path.is_file() and path.suffix != ".so":
            path.unlink()
    (headers,) = root.path.glob("usr/include/python3.*")
    compiler = f"{shutil.which('ccache') or ''} {program(f'{root.triplet}-gcc')}".strip()
    environment = {
        "CC": compiler,
        "LDSHARED": f"{compiler} -shared",
        "CFLAGS": f"-DNDEBUG -fwrapv -w -I{headers} -idirafter {root.path}/usr/include",
        "_PYTHON_HOST_PLATFORM": f"linux-{root.triplet.partition('-')[0]}",
        "SETUPTOOLS_EXT_SUFFIX": ".so",
    }
    run(
        *(sys.executable, "-W", "ignore", "setup.py", "--quiet", "build", "--build-base", build),
        *("bdist_wheel", "--dist-dir", build),
        cwd=source,
        env=os.environ | environment,
    )
    # Its name would otherwise be that of this machine's processor and Python.
    (built,) = build.glob("*.whl")
    return built.rename(build / "-".join([*built.name.split("-")[:2], "py3-none-any.whl"]))


def lay_built_checkout(source, root, folder="checkout", headers_in=None):
    """Leaves `deploy` in the root, beside a build that is already done. Returns its wheel."""
    built, checkout = wheel(source, headers_in or root), root.path / folder
    shutil.rmtree(checkout, ignore_errors=True)
    shutil.copytree(source / "deploy", checkout / "deploy")
    shutil.copy(built, checkout)
    for name, text in _HAND_OVER.items():
        (checkout / name).write_text(text + "\n")
    return f"/{folder}/{built.name}"

"""Each way to install, used outside the checkout. The git URL installs what is committed."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandapower as pp
import pytest

from harness import BINARY, DAY, ROOT, tapcut
from pandapower_nets import substation

pytestmark = pytest.mark.slow

# In one process, since the libraries are slow to start in a new environment.
EACH_COMMAND = """
import sys
import tapcut
from tapcut import _commands

def command(name, *arguments):
    sys.argv[1:] = arguments
    assert getattr(_commands, f"{name}_command")() == 0

command("import", "village/Master.dss", "-o", "dss", "--shapes", "daily")
command("import", "net.xlsx", "-o", "pandapower")
for tool in ("dss", "pandapower"):
    tapcut.run(f"{tool}/study.yaml", f"{tool}.h5")
    command("export", f"{tool}.h5", f"--{tool}")
command("report", "dss.h5")
"""


def shell(script, programs="/usr/bin", status=0):
    environment = {key: value for key, value in os.environ.items() if key not in ("TAPCUT_BINARY", "PYTHONPATH")}
    environment |= {
        "PATH": f"{Path(programs).resolve()}:/usr/bin:/bin",
        "CMAKE_BUILD_PARALLEL_LEVEL": str(os.cpu_count()),
    }
    environment |= {"ROOT": str(ROOT), "DAY": str(DAY)}
    done = subprocess.run(
        ["bash", "-ec", script], env=environment, capture_output=True, text=True, timeout=900, check=False
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def solve_the_example(programs):
    printed = shell("tapcut example ieee33-day -o day; mpirun -np 2 tapcut run day/study.yaml -o day.h5", programs)
    assert "24 optimal" in printed


def test_pip_makes_a_wheel_from_a_git_url_and_installs_it():
    shell(f"{shlex.quote(sys.executable)} -m venv venv")
    shell('pip wheel --no-deps "git+file://$ROOT"; pip install tapcut-*.whl', "venv/bin")
    solve_the_example("venv/bin")
    shell("venv/bin/tapcut report day.h5 -o day.html")  # Without the environment on the PATH.
    assert "Total cost" in Path("day.html").read_text()
    code = "import tapcut; print(tapcut.run('day/study.yaml').cost.size)"
    assert shell(f'venv/bin/python -c "{code}"').strip() == "24"


def test_the_lowest_versions_of_the_dependencies_work():
    shell(f"{shlex.quote(sys.executable)} -m venv venv")
    shell('PIP_NO_COMPILE=0 PIP_ONLY_BINARY=:all: python "$ROOT/scripts/tools/link_package.py" "" --lowest', "venv/bin")
    assert "pandapower==3.5.4" in shell("pip freeze", "venv/bin")
    pp.to_excel(substation(), "net.xlsx")
    tapcut("example", "village", "-o", "village")
    Path("commands.py").write_text(EACH_COMMAND)
    printed = shell(f"TAPCUT_BINARY={shlex.quote(BINARY)} python commands.py", "venv/bin")
    assert printed.count("The power flow agrees") == 2 and "pp.runpp" in printed
    assert "Total cost" in Path("dss.html").read_text()


def test_a_missing_library_is_named():
    Path("nothing").mkdir()
    printed = shell(
        'cmake -S "$ROOT" -B build -DCMAKE_FIND_ROOT_PATH=$PWD/nothing -DCMAKE_FIND_ROOT_PATH_MODE_INCLUDE=ONLY',
        status=1,
    )
    assert "libglpk-dev" in printed and "coinor-libipopt-dev" in printed


def test_debian_13_builds_it_and_its_package_runs_the_readmes_example():
    if os.geteuid() != 0 or not shutil.which("debootstrap"):
        pytest.skip("a fresh root needs root, and the package debootstrap")
    done = subprocess.run([ROOT / "scripts" / "test-debian", "trixie"], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_program_embeds_the_installed_library():
    shell('cmake --install "$ROOT/build" --prefix "$PWD/prefix"')
    solve_the_example("prefix/bin")
    assert "--resume" in shell("man -M prefix/share/man tapcut")
    with_cmake = (
        'cmake -S "$ROOT/examples/embed" -B b -DCMAKE_PREFIX_PATH=$PWD/prefix; cmake --build b; b/embed_example "$DAY"'
    )
    with_pkg_config = """export PKG_CONFIG_PATH=prefix/lib/pkgconfig LD_LIBRARY_PATH=prefix/lib
        cc "$ROOT/examples/embed/main.c" $(pkg-config --cflags --libs tapcut); ./a.out "$DAY"
    """
    assert "cost 316.88" in shell(with_cmake) and "cost 316.88" in shell(with_pkg_config)
    exported = shell("nm -D --defined-only --just-symbols prefix/lib/libtapcut.so").split()
    assert exported and all(name.startswith("tapcut_") for name in exported)
    assert "libmpi.so" not in shell("readelf -d prefix/lib/libtapcut.so")

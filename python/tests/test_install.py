"""The package installs, and is typed, outside the checkout."""

import shutil
import subprocess
import sys

from support import ROOT

PROGRAM = """
import pickle
from baton_fleet import Client, Task

def robot_of(client: Client) -> int:
    return client.send("any", "dock").robot

assert pickle.loads(pickle.dumps(Task(id="a"))).id == "a"
"""


def run(*command, folder):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install_and_try(requirement, folder):
    python = folder / "venv/bin/python"
    run(sys.executable, "-m", "venv", "--without-pip", "venv", folder=folder)
    pip = (sys.executable, "-m", "pip", "--python", python)
    run(*pip, "install", "--no-compile", requirement, folder=folder)
    (folder / "program.py").write_text(PROGRAM)
    run(python, "program.py", folder=folder)
    share = run(folder / "venv/bin/baton-nav2", "--share", folder=folder).strip()
    assert share.startswith(str(folder))
    assert {"baton.launch.xml", "params.yaml"} <= set(run("ls", share, folder=folder).split())
    return python


def test_a_wheel_that_is_built_from_the_source_archive_installs_with_its_types(tmp_path):
    build = (sys.executable, "-m", "build", "--no-isolation", "--outdir=dist", ROOT / "python")
    run(*build, folder=tmp_path)
    python = install_and_try(next(tmp_path.glob("dist/*.whl")), tmp_path)
    mypy = (sys.executable, "-m", "mypy", f"--python-executable={python}", "program.py")
    said = subprocess.run(mypy, cwd=tmp_path, capture_output=True, text=True, check=False).stdout
    assert 'got "str", expected "int"' in said and "Found 1 error" in said


def test_it_installs_from_a_git_url(tmp_path):
    repository = tmp_path / "baton"
    for name in ("python", "proto/baton"):
        shutil.copytree(ROOT / name, repository / name)
    shutil.copy(ROOT / ".gitignore", repository)
    git = ("git", "-c", "user.name=Test", "-c", "user.email=test@baton.invalid")
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message=Test"]):
        run(*git, *arguments, folder=repository)
    assert "_pb2" not in run("git", "ls-files", folder=repository)
    install_and_try(f"git+{repository.as_uri()}#subdirectory=python", tmp_path)

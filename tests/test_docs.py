"""The snippets and commands of the docs run, and print what the pages show. The examples run too.

A page's Python runs as one script, and its shell blocks as another, each in a folder that holds only
`examples/`. Output is shown in a `text` block right below the code, or below a `$ ` command in a `console`
block. There `...` stands for anything. The examples that the opening table links to also run alone.
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow
ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$(?:\n\n```text\n(.*?)^```$)?", re.DOTALL | re.MULTILINE)
# .ci/packages runs the install lines, and the tests must not start themselves.
NOT_RUN = re.compile(r"^(pip install|pytest)\b.*$", re.MULTILINE)
# The first failure ends the script. Exit codes 3 and 4 are verdicts, so they are no failure.
STRICT_SHELL = """set -euo pipefail
dosearch() { command dosearch "$@" || [[ $? == [34] ]]; }
"""


def python_of(text):
    """The page's Python, and the output that it shows."""
    blocks = [(code, shown) for language, code, shown in BLOCK.findall(text) if language == "python"]
    source = "\n".join(code for code, _ in blocks)
    # A comment after a print that holds a formula shows what is printed.
    formulas = re.findall(r"^print\(.*\)  # (.*P\d*\(.*\).*)$", source, re.MULTILINE)
    return source, [*formulas, *(shown for _, shown in blocks)]


def shell_of(text):
    """The page's commands, and the output that it shows."""
    commands, outputs = [], []
    for language, code, shown in BLOCK.findall(text):
        if language == "console" and code.startswith("$ "):
            for command, output in re.findall(r"^\$ ((?:.*\\\n)*.*\n)((?:(?!\$ ).*\n)*)", code, re.MULTILINE):
                commands.append(command)
                outputs.append(output)
        elif language in ("sh", "bash", "console"):
            commands.append(code)
            outputs.append(shown)
    return NOT_RUN.sub("", "".join(commands)).strip(), outputs


def pages_with(part):
    found = [page for page in PAGES if part(page.read_text(encoding="utf-8"))[0]]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.name)


def run(command, folder):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    environment = os.environ | {"MPLBACKEND": "Agg", "PYTHONUTF8": "1", "PATH": path}
    done = subprocess.run(
        command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0 and "dosearch: error" not in done.stderr, done.stderr
    return done.stdout


def assert_shown(outputs, printed):
    for shown in outputs:
        pattern = ".*".join(re.escape(part.strip()) for part in shown.split("..."))
        assert re.search(pattern, printed, re.DOTALL), f"The page shows\n{shown}\nbut it prints\n{printed}"


def check_commands(text, folder):
    commands, outputs = shell_of(text)
    assert_shown(outputs, run(["bash", "-c", STRICT_SHELL + commands], folder))


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    return tmp_path


def check_snippets(text, folder):
    source, outputs = python_of(text)
    if re.search(r"^from .*dowhy|^import dowhy", source, re.MULTILINE):
        pytest.importorskip("dowhy")
    (folder / "snippets.py").write_text(source, encoding="utf-8")
    assert_shown(outputs, run([sys.executable, "snippets.py"], folder))


@pages_with(python_of)
def test_snippets_run(page, folder):
    check_snippets(page.read_text(encoding="utf-8"), folder)


def opening_rows():
    """The rows of the manual's first table, without its header."""
    index = (ROOT / "docs" / "index.md").read_text(encoding="utf-8")
    header, _, *rows = re.search(r"(?:^\|.*\n)+", index, re.MULTILINE)[0].splitlines()
    assert header == "| I have | and I want |"
    return rows


def first_block(text, anchor):
    """The first block of code in the section with that anchor, with the output below it."""
    for section in re.split(r"^#{2,} ", text, flags=re.MULTILINE)[1:]:
        heading = section.partition("\n")[0]
        if re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") == anchor:
            return BLOCK.search(section)
    return None


@pytest.mark.parametrize("row", opening_rows(), ids=lambda row: row.split("|")[1].strip())
def test_each_opening_row_leads_to_a_short_example_that_runs_alone(row, tmp_path):
    [(page, anchor)] = re.findall(r"\]\(([\w-]+\.md)#([\w-]+)\)", row)
    block = first_block((ROOT / "docs" / page).read_text(encoding="utf-8"), anchor)
    assert block, f"{page} has no example under #{anchor}"
    language, code, shown = block.groups()
    assert shown and shown.strip(".\n "), "The example shows no result"
    assert len((code + shown).splitlines()) < 20, "Blank lines and the result count too"
    if language == "python":
        check_snippets(block[0], tmp_path)
    elif os.name == "posix":
        check_commands(block[0], tmp_path)
    else:
        pytest.skip("the commands are for a POSIX shell")


@pytest.mark.skipif(os.name != "posix", reason="the commands are for a POSIX shell")
@pages_with(shell_of)
def test_commands_run(page, folder):
    check_commands(page.read_text(encoding="utf-8"), folder)


@pytest.mark.skipif(os.name != "posix", reason="the commands are for a POSIX shell")
@pytest.mark.parametrize(
    "text",
    [
        "```sh\ndosearch absent.dagitty\necho done\n```",
        "```sh\necho one\n```\n\n```text\ntwo\n```",
        "```console\n$ echo one\none\n$ echo two\nthree\n```",
    ],
)
def test_a_wrong_command_or_output_is_noticed(text, tmp_path):
    with pytest.raises(AssertionError):
        check_commands(text, tmp_path)


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_examples_run(example, tmp_path):
    assert run([sys.executable, example], tmp_path)

"""The code in the README and the manual runs, page by page, and prints what it says.

A comment on a `print`, or on the lines right below it, is the output: ``print(1 + 1)  # 2``.
A text block that starts with ``$ skrecon`` is a command on real data, followed by its output.
A text block right after a shell block is that block's output.
In each, ``...`` stands for any text, and spacing does not count.
"""

import ast
import doctest
import io
import re
import shlex
import shutil
import tokenize
from contextlib import redirect_stdout
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from skrecon.cli import main

ROOT = Path(__file__).resolve().parents[1]
TEXTS = {
    page.name: page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
}
BLOCK = re.compile(
    r"^```(python|bash|sh)\n(.*?)^```(?:\n\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL
)
TRANSCRIPT = re.compile(r"^```text\n\$ (skrecon .*?)^```", re.MULTILINE | re.DOTALL)
PAGES = {name: blocks for name, text in TEXTS.items() if (blocks := BLOCK.findall(text))}
TRANSCRIPTS = {
    f"{name}-{number}": block
    for name, text in TEXTS.items()
    for number, block in enumerate(TRANSCRIPT.findall(text), start=1)
}


def check_output(source, said, printed):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    agrees = doctest.OutputChecker().check_output(said, printed, flags)
    assert agrees, f"{source}\nis said to print\n{said}\nbut prints\n{printed}"


def stated_output(statement, comments):
    """Join the comments at the end of a statement that prints and on the lines right below."""
    if not any(isinstance(node, ast.Name) and node.id == "print" for node in ast.walk(statement)):
        return ""
    last = statement.end_lineno
    said = [comments[last]] if last in comments else []
    while (last := last + 1) in comments and comments[last].line.lstrip().startswith("#"):
        said.append(comments[last])
    return "\n".join(comment.string[1:] for comment in said)


def run_python(code, page, namespace):
    tokens = tokenize.generate_tokens(io.StringIO(code).readline)
    comments = {token.start[0]: token for token in tokens if token.type == tokenize.COMMENT}
    for statement in ast.parse(code, page).body:
        with redirect_stdout(io.StringIO()) as printed:
            exec(compile(ast.Module([statement], []), page, "exec"), namespace)
        if said := stated_output(statement, comments):
            check_output(ast.unparse(statement), said, printed.getvalue())


@pytest.mark.parametrize("page", PAGES)
def test_the_code_runs(page, tmp_path, monkeypatch, request, capsys):
    plt.switch_backend("Agg")
    request.addfinalizer(lambda: plt.close("all"))
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, code, said in PAGES[page]:
        if language == "python":
            run_python(code, page, namespace)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            if line.startswith(("skrecon ", ".venv/bin/skrecon ")):
                assert main(shlex.split(line, comments=True)[1:]) == 0, line
        printed = capsys.readouterr().out
        if said:
            check_output(code, said, printed)


@pytest.mark.parametrize("name", TRANSCRIPTS)
def test_transcripts(name, shared_data, tmp_path, monkeypatch, capsys):
    command, said = TRANSCRIPTS[name].replace("\\\n", " ").split("\n", 1)
    words = shlex.split(command)[1:]
    for path in shared_data.rglob("*"):
        if path.name in words and path.is_file():
            shutil.copy(path, tmp_path)
    monkeypatch.chdir(tmp_path)
    assert main(words) == 0
    check_output(command, said, capsys.readouterr().out)


@pytest.mark.parametrize(
    "code",
    [
        "print(2)  # 3",
        "print(2.51)  # 2.5",
        "print([1, 2])  # [2, ...]",
        "print(\n    2\n)  # 3",
        "print(1, 2, sep='\\n')\n# 1\n# 3",
        "for n in (1, 2):\n    print(n)\n# 1",
    ],
)
def test_a_wrong_output_fails(code):
    with pytest.raises(AssertionError, match="is said to print"):
        run_python(code, "page", {})

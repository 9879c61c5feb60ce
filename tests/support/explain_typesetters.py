"""Runs KaTeX and pdflatex on our LaTeX. Node finds KaTeX in node_modules/ or on NODE_PATH."""

import json
import shutil
import subprocess
import tempfile
from functools import cache
from itertools import cycle
from pathlib import Path

from dosearch_bridge import Distribution, Graph, Problem

LATIN_AND_GREEK = [
    "blood pressure",
    "a_b_c",
    "50% & #1",
    "$x$",
    "}\\input{x}",
    "\\",
    "<script>alert(1)</script>",
    'say "no"',
    "x^2~y",
    "`a`|[b](c)",
    "&amp;\\N",
    "X'",
    "IL--6",
    "größe",
    "β-blocker",
    "ηλικία",
    "CO₂≥5µg",
    "wiek_ciąży",
    "tuổi",
]
OTHER_SCRIPTS = ["年齢", "возраст", "العمر", "उम्र", "🙂", "a\u0338\u2028\ue000\uffff", "ℋ∷"]

_KATEX = """
const katex = require("katex");
const faults = [];
console.warn = () => {};
for (const source of JSON.parse(require("fs").readFileSync(0, "utf8"))) {
  try { katex.__parse(source, {displayMode: true}); }
  catch (error) { faults.push(error.message); }
}
console.log(JSON.stringify(faults));
"""


def _node(script, text=""):
    return subprocess.run(
        ["node", "-e", script], input=text, capture_output=True, encoding="utf-8", cwd=Path(__file__).parent
    )


@cache
def has_katex():
    return bool(shutil.which("node")) and _node('require("katex")').returncode == 0


def has_pdflatex():
    return bool(shutil.which("pdflatex"))


def katex_faults(sources):
    run = _node(_KATEX, json.dumps(list(sources)))
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


def pdflatex_faults(sources):
    body = [s if s.startswith(r"\begin{align*}") else rf"\[ {s} \]" for s in sources]
    preamble = r"\documentclass{article}\usepackage{amsmath}\usepackage[T1]{fontenc}\allowdisplaybreaks"
    with tempfile.TemporaryDirectory() as folder:
        text = "\n".join([preamble, r"\begin{document}", *body, r"\end{document}"])
        Path(folder, "all.tex").write_text(text, encoding="utf-8")
        command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "all.tex"]
        run = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", errors="replace")
    faults = [line for line in run.stdout.splitlines() if line.startswith("!")]
    return faults or ([run.stdout[-500:]] if run.returncode else [])


def renamed(problem, pool, start=0):
    """The same problem, with names from the pool."""
    plain = sorted(problem.variables.difference(problem.proxies))
    names = cycle(pool[start % len(pool) :] + pool[: start % len(pool)])
    new = {v: next(names) + "i" * (i // len(pool)) for i, v in enumerate(plain)}
    new |= {proxy: new[v] + "*" for proxy, (v, _) in problem.proxies.items()}

    def each(names):
        return tuple(new[v] for v in names)

    def fixed(pairs):
        return tuple(sorted((new[v], value) for v, value in pairs))

    def term(t):
        return Distribution(each(t.outcomes), each(t.actions), each(t.given), fixed(t.values))

    old = problem.graph
    graph = Graph(
        **{role: each(getattr(old, role)) for role in ("nodes", "latent", "selected")},
        directed=map(each, old.directed),
        bidirected=map(each, old.bidirected),
        labels={each(edge): [fixed(context) for context in label] for edge, label in old.labels.items()},
    )
    return Problem(
        tuple(map(term, problem.data)),
        term(problem.query),
        graph,
        each(problem.transportability),
        each(problem.selection_bias),
        tuple(map(each, problem.missing_data)),
        each(problem.con_vars),
    )

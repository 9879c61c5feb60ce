"""A diagram in Graphviz's DOT language."""

from __future__ import annotations

from collections.abc import Sequence

from dosearch_bridge._rendering.diagram import (
    FONT,
    FONT_SIZE,
    SMALL_FONT_SIZE,
    Arrow,
    Diagram,
    Node,
    printable,
)

# Graphviz reads backslash sequences and HTML entities even inside quotes.
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})


def write_dot(diagram: Diagram) -> str:
    settings = [f'fontname="{FONT}"', f"fontsize={SMALL_FONT_SIZE}", "pad=0.15"]
    if any(node.centre for node in diagram.nodes):
        settings += ["layout=neato", "inputscale=72", "splines=true", 'esep="+5"', 'sep="+8"']
    else:
        settings += [f"rankdir={'LR' if diagram.rightward else 'TB'}", "nodesep=0.35", "ranksep=0.45"]
    if diagram.caption:
        settings.append(f"label={_quoted([' ', *diagram.caption])}")
    statements = [
        f"graph [{', '.join(settings)}]",
        f'node [fontname="{FONT}", fontsize={FONT_SIZE}, width=0.55, height=0.45, margin="0.08,0.04"]',
        f'edge [fontname="{FONT}", fontsize={SMALL_FONT_SIZE}, arrowsize=0.75]',
        *map(_node, diagram.nodes),
        *map(_arrow, diagram.arrows),
    ]
    return "digraph {\n" + "".join(f"  {statement};\n" for statement in statements) + "}\n"


def _quoted(lines: Sequence[str]) -> str:
    return '"' + "\\n".join(printable(line).translate(_ESCAPES) for line in lines) + '"'


def _node(node: Node) -> str:
    style = ["filled", *["dashed"] * node.dashed, *["rounded"] * (node.shape == "box")]
    settings = [f"label={_quoted(node.lines)}", f"shape={node.shape}", f'style="{",".join(style)}"']
    settings += [f'fillcolor="{node.fill}"', f'color="{node.colour}"', f"penwidth={node.pen}"]
    if node.centre:
        settings.append(f'pos="{node.centre[0]:.1f},{-node.centre[1]:.1f}!"')
    return f"{_quoted([node.key])} [{', '.join(settings)}]"


def _arrow(arrow: Arrow) -> str:
    settings = [f'color="{arrow.colour}"', f"penwidth={arrow.pen}"]
    if arrow.dashed:
        settings.append("style=dashed")
    if arrow.two_headed:
        settings += ["dir=both", "constraint=false"]
    if arrow.label:
        settings.append(f"label={_quoted([f' {arrow.label} '])}")
    return f"{_quoted([arrow.tail])} -> {_quoted([arrow.head])} [{', '.join(settings)}]"

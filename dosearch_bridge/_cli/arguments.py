"""Every flag of the command, with its help."""

from __future__ import annotations

import argparse
from argparse import ArgumentParser, Namespace
from collections.abc import Collection

from dosearch_bridge._cli.convert import WRITERS
from dosearch_bridge._cli.output import say
from dosearch_bridge._cli.output_files import PLOTS
from dosearch_bridge._control import KEYS
from dosearch_bridge._uncertain.call import ORIENTATIONS

_USAGE = """dosearch [FILE] [--data TERM]... [--query TERM] [options]
       dosearch convert [FILE] --to FORMAT"""
_EPILOG = """\
A flag marked + can be repeated.

examples:
  dosearch model.dagitty
  dosearch graph.txt --data "P(X,Y,Z)" --data "P(Y|do(Z))" --query "P(Y|do(X))"
  dosearch problem.json --format json
  dosearch --batch problems.jsonl
  dosearch convert model.dagitty --to dot      (see: dosearch convert --help)

exit codes:
  0 identified   3 proved not identifiable   5 stopped at a limit   7 the proof fails
  2 bad input    4 no derivation exists      6 cannot be estimated from these data
  8 --test-graph rejects the graph
"""
RULES = '1, "0:0.7,1:0.3", "A+0.5", "1 if L>2 else 0" or @table.csv'


class _OneValue(argparse.Action):
    """argparse would keep the last of two values without a word."""

    def __call__(self, parser: ArgumentParser, options: Namespace, value: object, flag: object = "") -> None:
        if (earlier := getattr(options, self.dest)) not in (None, value):
            parser.error(f"{flag} is given twice, as {earlier} and as {value}. Keep one")
        setattr(options, self.dest, value)


class _Version(argparse.Action):
    def __call__(self, parser: ArgumentParser, options: Namespace, value: object, flag: object = "") -> None:
        from importlib.metadata import version  # slow to import

        say(f"dosearch-bridge {version('dosearch-bridge')}")
        parser.exit()


class _Flags:
    """One section of the help. A flag that is not given has the value None."""

    def __init__(self, parser: ArgumentParser, title: str) -> None:
        self.group = parser.add_argument_group(title)

    def switch(self, flag: str, meaning: str) -> None:
        self.group.add_argument(flag, action="store_true", default=None, help=meaning)

    def one(self, form: str, meaning: str, kind: type = str, choices: Collection[str] | None = None) -> None:
        flag, value = form.split()
        self.group.add_argument(
            flag, metavar=value, help=meaning, type=kind, choices=choices, action=_OneValue
        )

    def many(self, form: str, meaning: str, choices: Collection[str] | None = None) -> None:
        flag, value = form.split()
        self.group.add_argument(flag, metavar=value, help=f"+ {meaning}", choices=choices, action="append")


def identify_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="dosearch",
        usage=_USAGE,
        description="Decide whether a causal query can be computed from the data, and how.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    add = _add_problem(parser)
    add.many("--transportability NODES", 'nodes that mark where populations differ: "T1, T2"')
    add.many("--selection-bias NODES", 'nodes on which a sample was selected: "S"')
    add.many("--missing-data PAIRS", 'indicators and their variables: "R_X : X, R_Y : Y"')
    add.many("--assume CALL", 'an assumption beyond the graph, such as "parallel_trends(Y0, Y)"')
    add.many("--con-vars NODES", "for a labelled graph, context variables beyond those in its labels")
    add.many("--control KEY=VALUE", f"such as seconds=60, or memory_limit in MB. Keys: {', '.join(KEYS)}")

    add = _Flags(parser, "output")
    add.one("--format FORMAT", "%(choices)s; by default, text", choices=("text", "latex", "json"))
    add.switch("--verify", "say that the proof holds; it is always checked")
    add.one("--save FILE", "save the answer with its proof, as JSON")
    add.one("--report FILE", "write the analysis as one HTML page: for any verdict, with or without data")
    add.many("--report-without WHAT", "a slow section to leave out: %(choices)s", ("tests", "sensitivity"))

    add = _Flags(parser, "many problems")
    add.one("--batch FILE", "JSON Lines (- for standard input): a problem a line in, an answer a line out")
    add.one("--jobs N", "threads; by default, one for each core", int)

    add = _Flags(parser, "uncertain graphs (FILE may also be partly directed; --seconds applies)")
    add.many("--maybe EDGE", '"A -> B" or "A <-> B" may be absent, and "A -- B" goes either way')
    add.one("--orientations WHICH", "the graphs that open edges stand for: %(choices)s", choices=ORIENTATIONS)

    _add_explanations(parser)
    _add_data(parser)
    _add_follow_up(parser)
    _add_estimation(parser)
    return parser


def convert_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="dosearch convert",
        description="Write a graph in another format. What that format cannot hold is refused, not dropped. "
        "--data and --query serve --to dosearch, which writes a call for R.",
        allow_abbrev=False,
    )
    _add_problem(parser)
    add = _Flags(parser, "output")
    add.one("--to FORMAT", "%(choices)s; by default, what the file's name says", choices=tuple(WRITERS))
    add.group.add_argument(
        "-o", "--output", action=_OneValue, metavar="FILE", help="by default, it is printed"
    )
    return parser


def _add_problem(parser: ArgumentParser) -> _Flags:
    add = _Flags(parser, "the problem")
    meaning = "a graph (edges, dagitty, DOT, GML), or a JSON problem or answer; by default, standard input"
    add.group.add_argument("input_file", nargs="?", metavar="FILE", help=meaning)
    add.one("--graph TEXT", 'a graph in place of FILE: "X -> Y; X <-> Y"')
    add.many("--data TERM", 'a known distribution, such as "P(Y,Z|do(X))"; by default, the observed joint')
    add.one("--query TERM", "by default, the effect of the exposures on the outcomes")
    return add


def _add_explanations(parser: ArgumentParser) -> None:
    add = _Flags(parser, "what the graph says, without data")
    add.switch("--adjustment-sets", "the minimal sets to adjust for, and the most precise one")
    add.switch("--implications", "the independences that data could refute")
    add.switch("--instruments", "the instruments, each with its conditions")
    add.one("--most N", "of the sets, and of the independences; by default, 100", int)

    add = _Flags(parser, "why, and why not")
    add.switch("--explain", "the proof in numbered steps, or why there is no formula")
    add.switch("--counterexample", "two models that agree on the data and differ on the query")
    add.switch("--with-counterexample", "try to settle a not_found, by two exact models or a slower rule")
    add.switch("--fragility", "the unmeasured confounders that would break it, and the sources that suffice")
    add.switch("--markdown", "write these, and suggestions, as Markdown")
    add.one("--draw-graph FILE", "draw the graph, with any obstacle in red, as .svg or .dot")
    add.one("--draw-derivation FILE", "draw the proof, as .svg or .dot")

    add = _Flags(parser, "what next (any of these but --seconds implies --suggest)")
    add.switch("--suggest", "the cheapest changes that identify the query")
    add.many("--can-measure NAMES", '"A, B=2.5", with any costs; by default all that are not latent, at 1')
    add.many("--can-randomize NAMES", 'likewise, at 10; "" for none')
    add.many("--can-assume EDGE", 'one that may be absent: "X <-> Y" or "X <-> Y=5"; by default all, at 100')
    add.one("--study-cost COST", "of a new study; by default, 10", float)
    add.one("--suggestions N", "the most of each kind; by default, 3", int)
    add.one("--seconds S", "for each of suggestions, counterexample, fragility, bounds and tests", float)


def _add_data(parser: ArgumentParser) -> None:
    add = _Flags(parser, "data files")
    add.many("--estimate FILE", "CSV, Excel, Parquet, Stata, SPSS or SAS; one for each input, in their order")
    add.many("--continuous COLUMN", "a measurement, beside the numbers with over 20 values")
    add.many("--labels COLUMN", "a column whose cells are labels, as they are written")
    add.many("--weights COLUMN", "sampling weights, in each file that has this column")
    add.many("--counts COLUMN", "the number of units in a row, likewise")
    add.many("--cluster COLUMN", "cluster ids, likewise")
    add.many("--unit COLUMN", "ids of the units that files share or follow over time, likewise")
    add.many("--strata COLUMN", "a survey's sampling strata, likewise")
    add.many("--randomized-within COLUMN", "the strata of a trial's randomisation, likewise")
    add.many("--study COLUMN", "the study that each row is from, likewise")
    add.many("--summary FILE", "one of the files is a paper's table, with columns such as n, age and age_sd")
    add.many("--arms VALUE", "each arm of the treatment, where trials that share none do mean different ones")
    add.many("--sheet NAME", "the sheet of every workbook; or one for each file")
    add.one("--decimal MARK", ". or , where the numbers leave it open", choices=(".", ","))
    add.many("--date-format FORMAT", "such as %%d/%%m/%%Y, where the dates leave it open")
    add.many("--na TEXT", "a further way to write a missing value")


def _add_follow_up(parser: ArgumentParser) -> None:
    add = _Flags(parser, "follow-up over time (each column serves in the files that have it)")
    add.many("--time COLUMN", "the period, in a file with a row for each --unit and period")
    add.many("--duration COLUMN", "how long a unit was followed, in a file with a row for each")
    add.many("--start COLUMN", "the time from which a row holds")
    add.many("--stop COLUMN", "the time up to which it holds")
    add.many("--wide NAMES", 'variables with a column for each period: "L,A" for L1, L2, ...; or L=cd0,cd6')
    add.many("--event NAME", "the event's 0/1 column; or with the values that stand for it, as in Y=2,3")
    add.many("--competing NAME", "a competing event, likewise")
    add.many("--lost NAME", "a loss to follow-up, likewise; it needs no column")
    add.many("--status COLUMN", "one column of event types, in which those values are looked up")
    add.one("--period LENGTH", "of the periods into which times are cut; for dates, in days", float)
    add.one("--origin TIME", "when follow-up starts: a number, a date, or own for each unit's first row")


def _add_estimation(parser: ArgumentParser) -> None:
    add = _Flags(parser, "estimation")
    add.many("--treatment-value VALUE", f"by default, 1; one for each treatment. For a policy: {RULES}")
    meaning = "by default, 0; alone, it sets every other level against this one"
    add.many("--control-value VALUE", f"{meaning}. Over time, either may be 1,1,0,0 or natural")
    add.one("--outcome-value VALUE", "the value of a discrete outcome whose risk is wanted")
    add.many("--at NAME=VALUE", "a value of a condition, a further one of a treatment, or a time: t=12")
    methods = ("counts", "doubly_robust", "standardization")
    add.one("--method NAME", "%(choices)s; by default, the first that suits the data", choices=methods)
    add.many("--adjust COLUMN", 'a covariate to adjust for, or "" for none')
    add.one("--bootstrap N", "the number of draws, or 0 for no intervals", int)
    add.one("--confidence-level LEVEL", "by default, 0.95", float)
    add.one("--seed N", "makes the whole output repeatable", int)
    add.many("--against NAME=VALUE", "compare the effect in each subgroup with that in this one")
    add.many(
        "--show WHAT", "one of %(choices)s", ("quantiles", "curve", "diagnostics", "sensitivity", "departure")
    )
    add.many("--plot WHAT=FILE", f"draw the {', '.join(PLOTS)}, as .png, .svg or .pdf")
    add.one("--table FILE", "save the estimates as CSV")
    add.one("--save-weights FILE", "save each row's weight in the estimate as CSV")
    add.switch("--pool", "combine all the sources that identify the effect, observational ones with trials")
    add.one("--instrument COLUMN", "give the effect among those whose treatment this variable changes")
    add.switch("--progress", "show progress even off a terminal")

    add = _Flags(parser, "bounds")
    add.switch("--bounds", "in place of an estimate, the range that the data leave possible, for any verdict")
    add.many("--monotone EDGE", 'an edge that no unit goes against: "Z -> X", or "Z -> X=decreasing"')
    ends, meaning = ("LOW", "HIGH"), "the least and the greatest value that the outcome can take"
    add.group.add_argument(
        "--outcome-range", metavar=ends, nargs=2, type=float, action=_OneValue, help=meaning
    )

    add = _Flags(parser, "tests of the graph (on the files of --estimate; --seconds applies)")
    add.switch("--test-graph", "test what the graph implies, for any verdict, and say what a failure costs")
    add.one("--significance-level LEVEL", "for all tests together; by default, 0.05", float)

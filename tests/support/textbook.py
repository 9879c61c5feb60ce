"""Worked examples, as arguments of `dosearch`. "JSS" is Tikka, Hyttinen and Karvanen (2021)."""

BACK_DOOR = {"data": "P(x,y,z)", "query": "P(y|do(x))", "graph": "z -> x; z -> y; x -> y"}
FRONT_DOOR = {"data": "P(x,y,z)", "query": "P(y|do(x))", "graph": "x -> z -> y; x <-> y"}
NAPKIN = {"data": "P(w,x,y,z)", "query": "P(y|do(x))", "graph": "w -> z -> x -> y; w <-> x; w <-> y"}
BOW = {"data": "P(x,y)", "query": "P(y|do(x))", "graph": "x -> y; x <-> y"}

# JSS, the introduction.
REGISTRY_AND_SURVEY = {
    "data": ["P(y,b,e,x)", "P(a,b,x)"],
    "query": "P(y|do(x))",
    "graph": "e -> x; e -> y; a -> b; a -> x; x -> b; x -> y; b -> y",
}
# JSS, on the necessity of the rules.
EVERY_RULE_NEEDED = {
    "data": [
        "P(w|do(x_2),y,x_1)",
        "P(y|do(x_2),z_1,z_2,x_1)",
        "P(x_1|do(x_2),w)",
        "P(z_2,x_2|do(x_1))",
        "P(z_1|do(x_1,y),x_2)",
    ],
    "query": "P(y,x_1|do(x_2),w)",
    "graph": "x_1 -> z_1 -> y; x_1 -> z_2 -> y; x_2 -> z_1 -> w; x_2 -> z_2 -> w; x_1 -> w; x_2 -> w",
}
# JSS, transportability with selection bias.
TRANSPORT_AND_SELECTION = {
    "data": ["P(x,z,y|s)", "P(y,z|t,do(x))"],
    "query": "P(y|do(x))",
    "graph": "x -> z -> y; x -> s; t -> z; x <-> y",
    "transportability": "t",
    "selection_bias": "s",
}
# JSS, case-control designs.
CASE_CONTROL = {
    "data": ["P(x*,y*,r_x,r_y)", "P(y)"],
    "query": "P(y|do(x))",
    "graph": "x -> y -> r_y -> r_x",
    "missing_data": "r_x : x, r_y : y",
}
# One sample selected by outcome and one by exposure: only meet joins them.
OPPOSITE_SAMPLES = {
    "data": ["P(x,y,z|s1)", "P(x,y,z|s2)"],
    "query": "P(y|do(x))",
    "graph": "z -> x -> y; z -> y; y -> s1; x -> s2; z -> s2",
    "selection_bias": "s1, s2",
}
# No indicator depends on its own variable, but they depend on the other variables and on each other.
NO_SELF_CENSORING = {
    "data": "P(a*,b*,c*,d*,r_a,r_b,r_c,r_d)",
    "query": "P(a,b,c,d,r_a,r_b,r_c,r_d)",
    "graph": "a -> b -> c -> d; a -> r_b; b -> r_c; c -> r_d; d -> r_a; r_d -> r_c -> r_b -> r_a",
    "missing_data": "r_a : a, r_b : b, r_c : c, r_d : d",
}
# The mechanism of r_a needs b, whose own indicator it causes, so no standard recovery applies.
CHAINED_INDICATORS = {
    "data": "P(a*,b*,c*,r_a,r_b,r_c)",
    "query": "P(a,b,c)",
    "graph": "a -> b -> c; b -> r_a; c -> r_b; a -> r_c; r_a -> r_b",
    "missing_data": "r_a : a, r_b : b, r_c : c",
}
# Tikka, Hyttinen and Karvanen (2019), figures 1e and 6a to 6c.
LABELLED = {
    "1e": ("P(A,X,Y)", "I_X -> X\nX -> Y : A = 1\nL -> X : I_X = 1; A = 0\nL -> Y\nA -> X : I_X = 1\nA -> Y"),
    "6a": ("P(X,Y,W)", "I_X -> X\nW -> X : I_X = 1\nZ -> X : I_X = 1; W = 1\nX -> Y\nZ -> Y"),
    "6b": (
        "P(X,Y,Z)",
        "I_X -> X\nI_Z -> Z\nA -> Z : I_Z = 1\nA -> Y\nH -> X : I_X = 1\nH -> Y\n"
        "X -> Z : A = 0; I_Z = 1\nZ -> Y : A = 1",
    ),
    "6c": (
        "P(X,Y,Z)",
        "X -> Y : Z = 1\nZ -> Y\nZ -> X : I_X = 1\nI_X -> X\nH -> X : I_X = 1\nH -> Z\n"
        "Q -> Z\nQ -> Y : Z = 0",
    ),
}


def labelled(figure):
    data, graph = LABELLED[figure]
    return {"data": data, "query": "P(Y|X,I_X=1)", "graph": graph}


def endless(variables=16):
    """A problem on which the paper's search, which `control` selects, would run for days."""
    names = [f"v{k}" for k in range(variables)]
    return {
        "data": f"P(x,y,{','.join(names)})",
        "query": "P(y|do(x))",
        "graph": ["x -> y", "x <-> y", *(f"{v} -> y" for v in names)],
    }


_STUDY = {"query": "P(Y|do(X))", "graph": "X -> Y -> R_Y -> R_X", "missing_data": "R_X : X, R_Y : Y"}
IN_THE_DOCS = {
    "a confounder with missing values": {
        "data": ["P(X,Y,Z*,R)"],
        "query": "P(Y|do(X))",
        "graph": "Z -> X -> Y; Z -> Y; X -> R",
        "missing_data": "R : Z",
    },
    "case-control": _STUDY | {"data": ["P(X*,Y*,R_X,R_Y)"]},
    "case-control with prevalence": _STUDY | {"data": ["P(X*,Y*,R_X,R_Y)", "P(Y)"]},
    "labels": {
        "data": ["P(A,X,Y)"],
        "query": "P(Y|do(X))",
        "graph": "A -> X; A -> Y; L -> X : A = 0; L -> Y; X -> Y : A = 1",
    },
} | {f"labels, figure {figure}": labelled(figure) | {"data": [LABELLED[figure][0]]} for figure in LABELLED}


def with_confounders(problem, count):
    """The problem with more common causes of X and Y, which its first source measures."""
    names = [f"C{k}" for k in range(count)]
    label = " : I_X = 1" if "I_X" in problem["graph"] else ""
    first, *others = problem["data"]
    return problem | {
        "data": [first.replace("P(", f"P({','.join(names)},"), *others],
        "graph": problem["graph"] + "".join(f"\n{name} -> X{label}\n{name} -> Y" for name in names),
    }

"""Whole commands, start-up included, in multiples of `python -c "import sympy"`."""

from functools import partial

from measure import HERE, best, header, import_sympy, python, row


def commands() -> None:
    header("`analyze`", "seconds", "× import sympy")
    cases = HERE.parent / "tests" / "cases"
    for path in sorted([*cases.glob("core/*.cmp"), *cases.glob("groups_and_time/*.cmp")]):
        ours, yardstick = best(
            {"ours": partial(python, "-m", "compartmental", "analyze", str(path)), "": import_sympy}, 3
        ).values()
        row(path.stem, ours, ours / yardstick)


if __name__ == "__main__":
    commands()

"""`undercount reproduce`: the papers' worked examples beside ours."""

from undercount.cli import terminal


def command() -> None:
    """Recompute the papers' worked examples, and explain each difference from print."""
    from undercount.simulation.published.examples import recompute

    examples = recompute()
    for example in examples:
        reasons: dict[str, int] = {}
        rows = []
        for figure in example.comparisons:
            verdict = "agrees"
            if not figure.agrees:
                reason = figure.explanation or "This difference is unexplained. Please report it."
                verdict = f"differs [{reasons.setdefault(reason, len(reasons) + 1)}]"
            ours = "–" if figure.ours is None else f"{figure.ours:.{max(figure.decimals, 2)}f}"
            rows.append([figure.quantity, figure.printed, ours, verdict])
        figures = ["published", "ours"]
        terminal.print_table(["", *figures, ""], rows, title=example.title, right=figures)
        for reason, index in reasons.items():
            terminal.show(f"[{index}] {reason}")
        terminal.show()
    agreed = [figure.agrees for example in examples for figure in example.comparisons]
    terminal.show(
        f"{sum(agreed)} of {len(agreed)} published figures agree: to the nearest whole number, or "
        "within 1 in the last decimal place. Račinskij's and Griffin's tables come from "
        "simulations, which `undercount simulate` repeats."
    )

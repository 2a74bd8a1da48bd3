"""How long work reports its progress: as lines of text that also carry their counts, from which a bar is drawn."""

from typing import Any

_QUIET_S = 1.0  # work that ends sooner needs no bar
_COUNTED = "{desc}: {percentage:3.0f}%|{bar}| {n:,}/{total:,} [{elapsed}, {remaining} left]"
_UNCOUNTED = "{desc}: {n:,} [{elapsed}]"


class Step(str):
    """A line such as "solved 3 of 20 members". `total` is None where it cannot be known beforehand."""

    task: str
    done: int
    total: int | None

    @classmethod
    def of(cls, verb: str, done: int, total: int | None, things: str, line: str | None = None) -> "Step":
        """From its parts, which also make its text unless a `line` is given."""
        count = f"{done:,}" if total is None else f"{done:,} of {total:,}"
        step = cls(line or f"{verb} {count} {things}")
        step.task = f"{things} {verb}"
        step.done = done
        step.total = total
        return step


class Bar:
    """Shows steps as a tqdm bar, in a terminal or a notebook. Each task gets a new bar, which leaves no trace."""

    def __init__(self) -> None:
        self._bar: Any = None

    def __call__(self, text: str) -> None:
        if not isinstance(text, Step):
            self.close()
            return
        if self._bar is None or (self._bar.desc, self._bar.total) != (text.task, text.total) or text.done < self._bar.n:
            self._open(text)
        self._bar.update(text.done - self._bar.n)
        if text.done == text.total:
            self.close()

    def _open(self, step: Step) -> None:
        from tqdm.auto import tqdm

        self.close()
        layout = _UNCOUNTED if step.total is None else _COUNTED
        self._bar = tqdm(
            desc=step.task, total=step.total, initial=step.done, bar_format=layout, delay=_QUIET_S, leave=False
        )

    def close(self) -> None:
        """Take the bar away."""
        if self._bar is not None:
            self._bar.close()
            self._bar = None

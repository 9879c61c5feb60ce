"""The methods of `Estimand` that save and load it."""

from __future__ import annotations

from typing import Any, Self

from dosearch_bridge._files import FilePath, read_text, write_text
from dosearch_bridge.model import Answer


class Files(Answer):
    """Versioned JSON."""

    def to_json(self) -> str:
        """The problem, the verdict and its proof, as versioned JSON."""
        from dosearch_bridge._storage.answers import ANSWER_FILE

        return ANSWER_FILE.dumps(self)

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Read what `to_json` wrote. Only its shape is checked: call `verify()` before believing it.

        Raises
        ------
        InputError
            If the text is no saved estimand, or is of a later version.
        """
        from dosearch_bridge._storage.answers import ANSWER_FILE

        return cls(**vars(ANSWER_FILE.loads(text)))

    def save(self, path: FilePath) -> None:
        """Write `to_json()` to a file, as UTF-8."""
        write_text(path, self.to_json())

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """Read a file that `save` wrote; see `from_json`."""
        return cls.from_json(read_text(path))

    def __reduce__(self) -> tuple[Any, ...]:
        # pickle would recurse through a deep formula, and tie the file to today's classes.
        sources = {key: value for key, value in vars(self).items() if key == "_declared" and value}
        return type(self).from_json, (self.to_json(),), sources or None

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """No method changes the parts, so copies share them."""
        return self.__copy__()

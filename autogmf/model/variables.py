"""A model's variables: their names, their states, and where each state is stored."""

from collections.abc import Iterable, Sequence

import numpy as np

from autogmf.arrays import Ints, ranges, rows_of, starts_of
from autogmf.errors import InputError
from autogmf.model.names import Names


class Variables:
    def __init__(
        self,
        cardinalities: Ints,
        names: Iterable[object] | None = None,
        state_names: Sequence[Iterable[object] | None] | None = None,
        common_states: Names | None = None,
    ) -> None:
        self.cardinalities = cardinalities
        self.state_start = starts_of(cardinalities)
        self.names = Names(len(cardinalities), names, "variable names")
        self._states: list[Names] | None = None
        if common_states is not None:
            self._states = [common_states] * len(self)
        elif state_names is not None:
            if len(state_names) != len(self):
                raise InputError(f"state names: {len(state_names)} lists given, {len(self)} needed")
            self._states = [
                states
                if isinstance(states, Names) and len(states) == count
                else Names(count, states, f"states of {name!r}")
                for name, count, states in zip(self.names, cardinalities, state_names, strict=True)
            ]

    def __len__(self) -> int:
        return len(self.cardinalities)

    @property
    def are_named(self) -> bool:
        return self.names.are_given or self._states is not None

    def states(self, variable: int) -> Names:
        if self._states is None:
            return Names(self.cardinalities[variable])
        return self._states[variable]

    def span(self, variable: int) -> slice:
        """Where this variable's states lie in an array with one value per state."""
        return slice(self.state_start[variable], self.state_start[variable + 1])

    def state_labels(self) -> tuple[list[str], list[str]]:
        """For every state in order, its variable's name and its own."""
        owners = rows_of(self.state_start)
        names = np.array(list(self.names), object)[owners].tolist()
        if self._states is None:
            numerals = np.array(list(Names(self.cardinalities.max(initial=0))), object)
            return names, numerals[np.arange(len(owners)) - self.state_start[owners]].tolist()
        return names, [state for states in self._states for state in states]

    def subset(self, chosen: Sequence[int]) -> tuple["Variables", Ints]:
        """Some of the variables, and where their states are stored here."""
        cardinalities = self.cardinalities[list(chosen)]
        names, states = (
            [self.names[each] for each in chosen],
            [self.states(each) for each in chosen],
        )
        subset = Variables(cardinalities, names, states)
        subset.names.integers_are_labels = self.names.integers_are_labels
        return subset, ranges(self.state_start[list(chosen)], cardinalities)

    def find(self, key: object) -> int:
        return self.names.find(key, "variable {}")

    def find_all(self, keys: Iterable[object]) -> list[int]:
        """Each variable once. A string that is no name may be several, separated by commas."""
        found: list[int] = []
        for key in keys:
            is_list = isinstance(key, str) and self.names.match(key) is None
            found += map(self.find, str(key).split(",") if is_list else [key])
        return list(dict.fromkeys(found))

    def find_state(self, variable: int, key: object) -> int:
        name = repr(self.names[variable]).replace("{", "{{").replace("}", "}}")
        return self.states(variable).find(key, "state {} of variable " + name)

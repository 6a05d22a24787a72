"""A model's variables: their names, their states, and where each state is stored."""

from collections.abc import Iterable, Sequence

from autogmf.arrays import Ints, starts_of
from autogmf.errors import InputError
from autogmf.model.names import Names


class Variables:
    def __init__(
        self,
        cardinalities: Ints,
        names: Iterable[object] | None = None,
        state_names: Sequence[Iterable[object] | None] | None = None,
    ) -> None:
        self.cardinalities = cardinalities
        self.state_start = starts_of(cardinalities)
        self.names = Names(len(cardinalities), names, "variable names")
        self._states: list[Names] | None = None
        if state_names is not None:
            if len(state_names) != len(self):
                raise InputError(f"state names: {len(state_names)} lists given, {len(self)} needed")
            self._states = [
                Names(count, states, f"states of {name!r}")
                for name, count, states in zip(self.names, cardinalities, state_names, strict=True)
            ]

    def __len__(self) -> int:
        return len(self.cardinalities)

    def states(self, variable: int) -> Names:
        if self._states is None:
            return Names(self.cardinalities[variable])
        return self._states[variable]

    def span(self, variable: int) -> slice:
        """Where this variable's states lie in an array with one value per state."""
        return slice(self.state_start[variable], self.state_start[variable + 1])

    def find(self, key: object) -> int:
        return self.names.find(key, "variable {}")

    def find_state(self, variable: int, key: object) -> int:
        name = repr(self.names[variable]).replace("{", "{{").replace("}", "}}")
        return self.states(variable).find(key, "state {} of variable " + name)

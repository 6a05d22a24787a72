"""The result of inference on a Gaussian model."""

import os
from dataclasses import dataclass
from typing import Any

from autogmf.arrays import Floats
from autogmf.extras import require
from autogmf.results.answer import Answer
from autogmf.results.summary import statements
from autogmf.text import aligned, html_rows


@dataclass(frozen=True, repr=False, eq=False)
class GaussianResult(Answer):
    """A mean and a variance for every variable, in the model's order.

    The means are exact once the fit has converged. Unless `exact`, the variances are too small.
    """

    means: Floats
    variances: Floats

    def __post_init__(self) -> None:
        self.means.flags.writeable = self.variances.flags.writeable = False

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write JSON, which `load_result` reads."""
        from autogmf.io.results import write_gaussian_result

        write_gaussian_result(self, path)

    def to_frame(self) -> Any:
        """A pandas data frame with a row per variable."""
        columns = {"variable": list(self._names), "mean": self.means, "variance": self.variances}
        return require("pandas").DataFrame(columns)

    def __repr__(self) -> str:
        return "\n".join(aligned(statements(self)))

    def _repr_html_(self) -> str:
        return html_rows(statements(self))

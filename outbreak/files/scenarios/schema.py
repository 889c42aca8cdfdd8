"""The tables and keys of a scenario file. Values are checked by the classes that they make."""

from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from outbreak.errors import InputError, unknown

FORMAT = 1


class Table(BaseModel):
    """Keys are read in any letter case; an unknown one is refused, and the nearest suggested."""

    model_config = ConfigDict(strict=True, extra="forbid")
    kind: ClassVar[str]

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        table: dict[str, Any] = {}
        for key, value in given.items():
            if key.lower() in cls.model_fields:
                key = key.lower()
            elif cls.model_config["extra"] == "forbid":
                raise unknown(f"key of {cls.kind}", key, cls.model_fields)
            if key in table:
                raise InputError(f"{key} is given twice in {cls.kind}; keep one.")
            table[key] = value
        return table

    def given(self, *without: str) -> dict[str, Any]:
        """The keys that the file sets."""
        return {key: value for key, value in self if value is not None and key not in without}


class DiseaseTable(Table):
    """Any further key is a parameter. Those named like a key go in `parameters`."""

    model_config = ConfigDict(extra="allow")
    kind = "[disease]"
    model: str | None = None
    transitions: list[str] | None = None
    name: str | None = None
    compartments: list[str] | None = None
    infected: list[str] | None = None
    dead: list[str] | None = None
    parameters: dict[str, Any] | None = None


class ReplayTable(Table):
    kind = "[contacts.replay]"
    unit: str
    duration: float
    period: float | None = None


class ContactsTable(Table):
    """Any further key is an option of `read_contacts`."""

    model_config = ConfigDict(extra="allow")
    kind = "[contacts]"
    file: str | None = None
    sha256: str | None = None
    replay: ReplayTable | None = None
    embedded: bool | None = None


class GroupsTable(Table):
    kind = "[groups]"
    sizes: dict[str, float] | str
    matrix: Any = None
    reciprocal: bool = False
    bands: list[int] | None = None
    encoding: str | None = None
    decimal: str | None = None


class VaccinationTable(Table):
    kind = "[[vaccination]]"
    coverage: Any
    day: Any = None
    strategy: str | None = None
    groups: list[str | int] | None = None
    to: str | None = None


class IsolationTable(Table):
    kind = "[[isolation]]"
    rate: Any
    start: Any = None
    end: Any = None


class ClosingTable(Table):
    kind = "[[closing]]"
    layer: str | None = None
    groups: list[str | int] | None = None
    start: Any = None
    end: Any = None


class ScenarioTable(Table):
    kind = "a scenario file"
    format: int = FORMAT
    population: Any = None
    days: Any = None
    spacing: Any = None
    start: Any = None
    living: bool | None = None
    fresh_graph: bool | None = None
    infectiousness: dict[str, Any] | None = None
    contacts: ContactsTable | str | None = None
    groups: GroupsTable | str | None = None
    disease: DiseaseTable
    initial: dict[str, Any]
    vaccination: list[VaccinationTable] | None = None
    isolation: list[IsolationTable] | None = None
    closing: list[ClosingTable] | None = None


def validated(mapping: Mapping[str, Any]) -> ScenarioTable:
    """The file's tables, or an `InputError` for the first thing wrong with them."""
    version = next((value for key, value in mapping.items() if key.lower() == "format"), FORMAT)
    if isinstance(version, int) and version != FORMAT:
        mend = "upgrade epigap" if version > FORMAT else f"write format = {FORMAT}"
        raise InputError(
            f"The scenario has format {version}, and this epigap reads {FORMAT}; {mend}."
        )
    try:
        return ScenarioTable.model_validate(mapping)
    except ValidationError as error:
        problems = error.errors()
    for problem in problems:
        if isinstance(cause := problem.get("ctx", {}).get("error"), InputError):
            raise cause
    problem = problems[0]
    keys = [key for key in problem["loc"] if isinstance(key, str) and key.isidentifier()]
    place = ".".join(key for key in keys if key.islower() and key not in ("str", "int"))
    if problem["type"] == "missing":
        raise InputError(f"The scenario has no `{place}`; add it.")
    wanted = "Input should be a table" if problem["type"] == "model_type" else problem["msg"]
    raise InputError(f"`{place}` is {repr(problem['input'])[:60]}. {wanted}.")

"""The variation operators, by name."""

from enum import IntEnum


class Operator(IntEnum):
    ONE_POINT = 0
    TWO_POINT = 1
    UNIFORM = 2
    ARITHMETIC = 3
    LAPLACE = 4
    HEURISTIC = 5
    BLX_ALPHA = 6
    SBX = 7
    HORIZONTAL = 8
    PARENT_CENTRIC = 9
    SIMPLEX = 10
    UNDX = 11
    VERTICAL = 12
    GAUSSIAN = 13
    LEVY = 14


OPERATORS = tuple(operator.name.lower() for operator in Operator)
CROSSOVERS, MUTATIONS = OPERATORS[: Operator.GAUSSIAN], OPERATORS[Operator.GAUSSIAN :]
